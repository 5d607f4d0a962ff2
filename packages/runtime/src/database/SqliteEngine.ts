import type { AppliedMigration, ProjectSettings, QueryResult } from "@roosthub/core/protocol"
import type { Kysely } from "kysely"
import { describeCatalog } from "../catalog/schemaInfo.ts"
import type { Caller } from "../project/Caller.ts"
import type { Listener, PublishedTable } from "../project/changes.ts"
import type { Engine, EngineOptions, OwnTables, Pinned, Transaction } from "../project/Engine.ts"
import { databaseFile, isOnPostgres } from "../project/layout.ts"
import { applyNew, type Migration, type MigrationOutcome } from "../project/Migration.ts"
import type { OutboxSource } from "../project/outbox.ts"
import type { SchemaInfo } from "../project/SchemaInfo.ts"
import { Semaphore } from "../Semaphore.ts"
import { publishedTables } from "./commits.ts"
import { readHistory } from "./metadata.ts"
import { MigratorProcess } from "./MigratorProcess.ts"
import { OpenProject } from "./OpenProject.ts"
import { hasOutbox, setWatched } from "./outbox.ts"
import { pin } from "./pin.ts"
import { usedBytes } from "./usedBytes.ts"

// A request takes one permit, and a migration or a query takes them all.
const allPermits = 1024

// Apart from the migrators, since one takes as long as its data is large.
const converters = new Semaphore(1)

// Pages in use and not the file's size, so that a deletion makes room at once.
/** A project's data in SQLite, which opens on first use. */
export class SqliteEngine implements Engine {
  readonly hasFunctions = false
  readonly #options: EngineOptions
  readonly #gate = new Semaphore(allPermits)
  /** Held by whatever needs the database's file to itself. Requests do not wait behind those who wait for it. */
  readonly #file = new Semaphore(1)
  readonly #closing = new AbortController()
  #opened: OpenProject | undefined
  #migrator: MigratorProcess | undefined
  #conversion: Promise<void> | undefined
  #listener: Listener | undefined

  constructor(options: EngineOptions) {
    this.#options = options
  }

  get isOpen(): boolean {
    return this.#opened !== undefined
  }

  fetch(request: Request, settings: ProjectSettings): Promise<Response> {
    return this.#use(({ api }) => api.fetch(request, settings))
  }

  transact<A>(caller: Caller, work: (transaction: Transaction) => Promise<A>, isTrial = false): Promise<A> {
    return this.#use((opened) => opened.transact(caller, work, isTrial))
  }

  administer<A>(work: (db: Kysely<OwnTables>) => Promise<A>): Promise<A> {
    return this.#use((opened) => opened.administer(work))
  }

  watch(sources: ReadonlyArray<OutboxSource>): Promise<void> {
    return this.#use((opened) => opened.administer(async () => setWatched(opened.database, sources)))
  }

  usedBytes(): Promise<number> {
    return this.#use(({ database }) => Number(database.sqlite.prepare(usedBytes).get()?.bytes))
  }

  history(): Promise<ReadonlyArray<AppliedMigration>> {
    return this.#use(({ database }) => readHistory(database.sqlite))
  }

  describe(): Promise<ReadonlyArray<SchemaInfo>> {
    return this.#use(({ database }) => [describeCatalog(database.catalog)])
  }

  published(): Promise<ReadonlyArray<PublishedTable>> {
    return this.#use(({ database }) => publishedTables(database))
  }

  listen(listener: Listener | undefined): void {
    this.#listener = listener
  }

  migrate(migrations: ReadonlyArray<Migration>): Promise<ReadonlyArray<MigrationOutcome>> {
    const apply = (migration: Migration) => this.#handOver().apply(migration, this.#options.migrationSeconds)
    return this.#alone(() =>
      applyNew(readHistory(this.#open().database.sqlite), migrations, apply).finally(() => this.#takeBack()),
    )
  }

  query(sql: string): Promise<QueryResult> {
    return this.#alone(async () => {
      const { result, captured } = await this.#handOver()
        .query(sql, this.#listener !== undefined, this.#options.migrationSeconds)
        .finally(() => this.#takeBack())
      await this.#opened?.tell(() => captured)
      return result
    })
  }

  whilePinned(work: (pinned: Pinned) => Promise<void>): Promise<void> {
    return this.#file.hold(1, async () => {
      const unpin = await this.#gate.hold(allPermits, async () => pin(this.#open().database.sqlite))
      const omitted = [`${databaseFile}-wal`, `${databaseFile}-shm`]
      await work({ folder: this.#options.folder, omitted, unpinned: this.#closing.signal }).finally(unpin)
    })
  }

  preparePostgres(): Promise<void> {
    return this.#alone(async () => {
      if (isOnPostgres(this.#options.folder)) return
      const { convert } = await import("../postgres/convert.ts")
      // Opening removes what an earlier try has left, and the next opening what this one leaves.
      this.#closeDatabase()
      this.#conversion = convert(this.#open().database, this.#options.folder, this.#closing.signal)
      await this.#conversion.finally(() => this.#closeDatabase())
    }, converters)
  }

  async close(reason: Error): Promise<void> {
    // Before the database is closed, as that writes its log into its file.
    this.#closing.abort(reason)
    this.#closeDatabase()
    await Promise.allSettled([this.#migrator?.stop(), this.#conversion])
  }

  /** After any migration under way. */
  #use<A>(work: (opened: OpenProject) => A | Promise<A>): Promise<A> {
    return this.#gate.hold(1, async () => work(this.#open()))
  }

  /** The project's requests wait meanwhile. */
  #alone<A>(work: () => Promise<A>, turns = this.#options.migrators): Promise<A> {
    // In this order, so that one who waits for an export keeps no other project from migrating.
    return this.#file.hold(1, () => turns.hold(1, () => this.#gate.hold(allPermits, work)))
  }

  #handOver(): MigratorProcess {
    // Opening checks the folder, which the migrator does not.
    if (this.#migrator === undefined) this.#open()
    this.#closing.signal.throwIfAborted()
    this.#closeDatabase()
    return (this.#migrator ??= new MigratorProcess(this.#options.folder))
  }

  async #takeBack(): Promise<void> {
    await this.#migrator?.stop()
    this.#migrator = undefined
    // At once, so that no other process slips in.
    if (!this.#closing.signal.aborted && hasOutbox(this.#open().database.sqlite)) this.#options.onEvents?.()
  }

  #open(): OpenProject {
    this.#closing.signal.throwIfAborted()
    return (this.#opened ??= new OpenProject(this.#options, () => this.#listener))
  }

  #closeDatabase(): void {
    this.#opened?.database.sqlite.close()
    this.#opened = undefined
  }
}
