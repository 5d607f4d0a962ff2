/** What a project needs of its database. `lite` has it from SQLite, and `lite-pg` from Postgres. */
import type { AppliedMigration, ProjectSettings, QueryResult } from "@roosthub/core/protocol"
import type { Kysely } from "kysely"
import type { Semaphore } from "../Semaphore.ts"
import type { Caller } from "./Caller.ts"
import type { Listener, PublishedTable } from "./changes.ts"
import type { Migration, MigrationOutcome } from "./Migration.ts"
import type { OutboxSource } from "./outbox.ts"
import type { SchemaInfo } from "./SchemaInfo.ts"

export interface EngineOptions {
  readonly folder: string
  /** How long one migration or query may run. */
  readonly migrationSeconds: number
  /** How long a request's statement may run, where it can be ended. */
  readonly statementSeconds: number
  /** Bounds the heavy work of all projects together. */
  readonly migrators: Semaphore
  /** Called when the outbox may have new rows. */
  readonly onEvents?: () => void
}

export const defaultMigrationSeconds = 30
/** Supabase gives a signed-in user the same. */
export const defaultStatementSeconds = 8

/** The tables of Storage and Realtime. The engines spell booleans, lists and JSON differently, so rows are decoded. */
export type SystemTables = Record<"storage.buckets" | "storage.objects" | "realtime.messages", Record<string, unknown>>

/** The tables that only the runtime itself may use. */
export type OwnTables = Record<
  "auth.users" | "auth.identities" | "auth.sessions" | "auth.refresh_tokens" | "roost.outbox",
  Record<string, unknown>
>

export interface Transaction {
  readonly db: Kysely<SystemTables>
  /** Later statements run for this caller. */
  readonly become: (caller: Caller) => Promise<void>
  /** The value to write to a column of `text[]`. */
  readonly list: (items: ReadonlyArray<string>) => unknown
}

/** A folder whose files can be copied as they are, until `unpinned` fires. */
export interface Pinned {
  readonly folder: string
  readonly omitted: ReadonlyArray<string>
  readonly unpinned: AbortSignal
}

export interface Engine {
  readonly isOpen: boolean
  /** Whether a function can be called with its writes refused. */
  readonly hasFunctions: boolean
  /** Answers a Data or Auth API request. With `refusal`, a function that writes is answered with that. */
  fetch(request: Request, settings: ProjectSettings, refusal?: Error): Promise<Response>
  /** Commits, unless `work` fails or this is a trial. The database serves nobody else meanwhile. */
  transact<A>(caller: Caller, work: (transaction: Transaction) => Promise<A>, isTrial?: boolean): Promise<A>
  /** One transaction, for which no policy holds. */
  administer<A>(work: (db: Kysely<OwnTables>) => Promise<A>): Promise<A>
  /** From now on these are written to the outbox, and no others. It is stored, and makes the outbox if need be. */
  watch(sources: ReadonlyArray<OutboxSource>): Promise<void>
  usedBytes(): Promise<number>
  /** The applied migrations, oldest first. */
  history(): Promise<ReadonlyArray<AppliedMigration>>
  /** Applies those that are new, in order, each in its own transaction. It stops at the first that fails. */
  migrate(migrations: ReadonlyArray<Migration>): Promise<ReadonlyArray<MigrationOutcome>>
  /** Runs one Postgres statement, with no row-level security. */
  query(sql: string): Promise<QueryResult>
  /** The schemas that the Data API serves. */
  describe(): Promise<ReadonlyArray<SchemaInfo>>
  published(): Promise<ReadonlyArray<PublishedTable>>
  /** Changes are recorded only while someone listens. */
  listen(listener: Listener | undefined): void
  /** Requests go on meanwhile. Migrations and queries wait. */
  whilePinned(work: (pinned: Pinned) => Promise<void>): Promise<void>
  /** Writes a Postgres database with the same data into the folder, for `lite-pg` to find. */
  preparePostgres(): Promise<void>
  /** For good, failing what is still under way. The database is closed when this returns. */
  close(reason: Error): Promise<void>
}
