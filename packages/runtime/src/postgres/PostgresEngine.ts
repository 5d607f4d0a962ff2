import type { AppliedMigration, ProjectSettings, QueryResult } from "@roosthub/core/protocol"
import type { Kysely } from "kysely"
import { AsyncLocalStorage } from "node:async_hooks"
import { mkdir } from "node:fs/promises"
import { join } from "node:path"
import { log } from "../instance/log.ts"
import { LiteApi } from "../lite/LiteApi.ts"
import { type FunctionCall, type PostgresAccess, PostgresConnection } from "../lite/PostgresConnection.ts"
import type { Caller } from "../project/Caller.ts"
import type { Listener, PublishedTable } from "../project/changes.ts"
import type { Engine, EngineOptions, OwnTables, Pinned, Transaction } from "../project/Engine.ts"
import { lockFile, objectFolder, postgresFolder } from "../project/layout.ts"
import { applyNew, type Migration, type MigrationOutcome } from "../project/Migration.ts"
import type { OutboxSource } from "../project/outbox.ts"
import type { SchemaInfo } from "../project/SchemaInfo.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { messageOf, Refusal } from "../Refusal.ts"
import { Semaphore } from "../Semaphore.ts"
import type { Description } from "./description.ts"
import { kyselyOn, kyselyWith } from "./kysely.ts"
import { readSchemas } from "./schemaInfo.ts"
import { applyMigration, readHistory, runQuery } from "./scripts.ts"
import { becoming } from "./Session.ts"
import { Turns } from "./Turns.ts"
import { keepUp } from "./upkeep.ts"

const upkeepMillis = 10_000
const upkeepSeconds = 600
const sizeMillis = 1000
const readOnlyViolation = "25006"

/** What a function is told of its request, and may set of its response. */
const settingsFor = (call: FunctionCall, isReadOnly: boolean): Record<string, string> => ({
  "request.method": call.method,
  "request.path": call.path,
  "request.headers": JSON.stringify(call.requestHeaders ?? {}),
  "response.status": "",
  "response.headers": "",
  ...(isReadOnly && { transaction_read_only: "on" }),
})

const writeRefusal = new AsyncLocalStorage<Error | undefined>()

/** A project's data in Postgres, which starts on first use. */
export class PostgresEngine implements Engine {
  readonly hasFunctions = true
  readonly #options: EngineOptions
  readonly #turns: Turns
  /** Held by a copy of the files, and by what would spoil one. */
  readonly #files = new Semaphore(1)
  readonly #access: PostgresAccess
  #api: { readonly description: Description; readonly api: LiteApi } | undefined
  #size: { readonly bytes: number; readonly measuredAt: number } | undefined
  #upkeep: NodeJS.Timeout | undefined

  constructor(options: EngineOptions) {
    this.#options = options
    const turns = (this.#turns = new Turns(options, () => this.#planUpkeep()))
    this.#access = {
      auth: kyselyWith(
        () => turns.acquire("supabase_auth_admin"),
        (session) => turns.release(session),
      ),
      serve: (caller, call, work, commits) => {
        const refusal = writeRefusal.getStore()
        const opening = becoming(caller, call && settingsFor(call, call.readOnly || refusal !== undefined))
        return turns
          .take("authenticator", (session) => session.transact(opening, () => work(session), commits))
          .catch((error: unknown) => {
            throw error instanceof SqlStateError && error.sqlState === readOnlyViolation ? (refusal ?? error) : error
          })
      },
    }
  }

  get isOpen(): boolean {
    return this.#turns.isOpen
  }

  async fetch(request: Request, settings: ProjectSettings, refusal?: Error): Promise<Response> {
    const description = await this.#turns.describe()
    if (this.#api?.description !== description) {
      const connection = new PostgresConnection(this.#access, description.introspection)
      this.#api = { description, api: new LiteApi(connection, description.schemas) }
    }
    const { api } = this.#api
    return writeRefusal.run(refusal, () => api.fetch(request, settings))
  }

  transact<A>(caller: Caller, work: (transaction: Transaction) => Promise<A>, isTrial = false): Promise<A> {
    return this.#turns.take("authenticator", (session) => {
      const become = (other: Caller): Promise<void> => session.execute(...becoming(other))
      const transaction: Transaction = { db: kyselyOn(session), become, list: (items) => items }
      return session.transact(
        becoming(caller),
        () => work(transaction),
        () => !isTrial,
      )
    })
  }

  administer<A>(work: (db: Kysely<OwnTables>) => Promise<A>): Promise<A> {
    return this.#turns.take("postgres", (session) => session.transact([], () => work(kyselyOn(session))))
  }

  watch(sources: ReadonlyArray<OutboxSource>): Promise<void> {
    const sql = `with dropped as (delete from roost.watched where source <> all ($1))
      insert into roost.watched select unnest($1::text[]) on conflict do nothing`
    return this.#turns.take("postgres", (session) => session.execute({ sql, values: [sources] }))
  }

  /** Measuring reads the size of each of some hundred files. */
  async usedBytes(): Promise<number> {
    if (this.#size !== undefined && performance.now() - this.#size.measuredAt < sizeMillis) return this.#size.bytes
    const { rows } = await this.#turns.take("authenticator", (session) =>
      session.run<{ bytes: number }>("select pg_database_size(current_database()) as bytes"),
    )
    this.#size = { bytes: rows[0]?.bytes ?? 0, measuredAt: performance.now() }
    return this.#size.bytes
  }

  history(): Promise<ReadonlyArray<AppliedMigration>> {
    return this.#turns.take("postgres", readHistory)
  }

  migrate(migrations: ReadonlyArray<Migration>): Promise<ReadonlyArray<MigrationOutcome>> {
    const seconds = this.#options.migrationSeconds
    return this.#files.hold(1, () =>
      this.#turns.takeForTenant(async (session) =>
        applyNew(await readHistory(session), migrations, (migration) =>
          applyMigration(session, migration, { seconds }),
        ),
      ),
    )
  }

  query(sql: string): Promise<QueryResult> {
    return this.#files
      .hold(1, () => this.#turns.takeForTenant((session) => runQuery(session, sql, this.#options.migrationSeconds)))
      .finally(() => (this.#size = undefined))
  }

  async describe(): Promise<ReadonlyArray<SchemaInfo>> {
    const { schemas } = await this.#turns.describe()
    return this.#turns.take("postgres", (session) => readSchemas(session, schemas))
  }

  async published(): Promise<ReadonlyArray<PublishedTable>> {
    return (await this.#turns.describe()).published
  }

  listen(listener: Listener | undefined): void {
    this.#turns.listener = listener
  }

  /**
   * Files that are read while they change are what a crash leaves, and the log, which is read after them, mends that.
   * It holds for as long as there is no checkpoint, which only upkeep, a stop and a new start make.
   */
  whilePinned(work: (pinned: Pinned) => Promise<void>): Promise<void> {
    return this.#files.hold(1, async () => {
      const ended = await this.#turns.take("postgres", async ({ thread }) => thread.ended)
      // The folder is listed once, and a first upload from here on would have its row in the log.
      await mkdir(join(this.#options.folder, objectFolder), { recursive: true, mode: 0o700 })
      const omitted = [lockFile, `${postgresFolder}/postmaster.pid`]
      await work({ folder: this.#options.folder, omitted, unpinned: AbortSignal.any([ended, this.#turns.closing]) })
    })
  }

  preparePostgres(): Promise<void> {
    return Promise.reject(new Refusal(409, "already_converted", "The project is on Postgres already."))
  }

  close(reason: Error): Promise<void> {
    clearTimeout(this.#upkeep)
    return this.#turns.close(reason)
  }

  #planUpkeep(): void {
    const run = (): Promise<void> =>
      this.#files
        .hold(1, () => this.#turns.take("postgres", (session) => keepUp(session, this.#turns.path), upkeepSeconds))
        .catch((error: unknown) => {
          if (!this.#turns.closing.aborted) log("warn", `Upkeep failed: ${messageOf(error)}`)
        })
        // Not before, so that upkeep's own turn plans no more of it.
        .finally(() => (this.#upkeep = undefined))
    this.#upkeep ??= setTimeout(() => void run(), upkeepMillis).unref()
  }
}
