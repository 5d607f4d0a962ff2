import type { Kysely } from "kysely"
import { existsSync, rmSync } from "node:fs"
import { join } from "node:path"
import { log } from "../instance/log.ts"
import { LiteApi } from "../lite/LiteApi.ts"
import { LiteConnection } from "../lite/LiteConnection.ts"
import type { Caller } from "../project/Caller.ts"
import type { Listener } from "../project/changes.ts"
import type { EngineOptions, OwnTables, SystemTables, Transaction } from "../project/Engine.ts"
import { isOnPostgres, postgresDraft, postgresFolder } from "../project/layout.ts"
import { volumeMissing } from "../project/refusals.ts"
import { messageOf, Refusal } from "../Refusal.ts"
import { type Captured, startCapture, stopCapture, takeCaptured } from "./capture.ts"
import { tellCaptured } from "./commits.ts"
import { type Database, openDatabase } from "./Database.ts"

const open = (folder: string): Database => {
  if (!existsSync(folder)) throw volumeMissing()
  if (isOnPostgres(folder)) {
    throw new Refusal(
      500,
      "wrong_template",
      "The project's data is a Postgres database. Convert the project to lite-pg.",
    )
  }
  const database = openDatabase(folder)
  // A conversion has not gone through, and from the next write on its copy would be out of date.
  for (const name of [postgresFolder, postgresDraft]) rmSync(join(folder, name), { recursive: true, force: true })
  return database
}

/** A project's SQLite database with the APIs over it, from one opening to the next migration or close. */
export class OpenProject {
  readonly database: Database
  readonly api: LiteApi
  readonly #connection: LiteConnection
  readonly #listener: () => Listener | undefined
  #isCapturing = false

  constructor({ folder, onEvents }: EngineOptions, listener: () => Listener | undefined) {
    this.database = open(folder)
    this.#listener = listener
    this.#connection = new LiteConnection(this.database, {
      before: () => this.#watch(),
      after: async () => {
        if (this.database.session.hasEvents) onEvents?.()
        this.database.session.hasEvents = false
        if (this.#isCapturing) await this.tell(() => takeCaptured(this.database))
      },
    })
    this.api = new LiteApi(this.#connection, ["public"])
  }

  transact<A>(caller: Caller, work: (transaction: Transaction) => Promise<A>, isTrial: boolean): Promise<A> {
    const { session } = this.database
    const run = (db: Kysely<SystemTables>): Promise<A> => {
      session.reachesSystemTables = true
      return work({
        db,
        become: async (other) => void (session.caller = other),
        list: (items) => JSON.stringify(items),
      })
    }
    return this.#connection.transact(caller, run, () => !isTrial)
  }

  administer<A>(work: (db: Kysely<OwnTables>) => Promise<A>): Promise<A> {
    return this.#connection.transact(undefined, work, () => true)
  }

  /** The write is committed by now, so a failure here is not the writer's. */
  async tell(captured: () => Captured): Promise<void> {
    const listener = this.#listener()
    try {
      const changes = captured()
      if (listener !== undefined) await tellCaptured(this.database, changes, listener)
    } catch (error) {
      if (this.database.sqlite.isOpen) log("warn", `Realtime missed a change: ${messageOf(error)}`)
      listener?.onGap("The database could not tell what had changed.")
    }
  }

  #watch(): void {
    const isWanted = this.#listener() !== undefined
    if (isWanted !== this.#isCapturing) (isWanted ? startCapture : stopCapture)(this.database)
    this.#isCapturing = isWanted
  }
}
