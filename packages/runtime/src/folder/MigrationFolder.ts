import { decodeText, maxMigrationLength, migrationNames, needsPostgresCode } from "@roosthub/core/protocol"
import { readdir, readFile } from "node:fs/promises"
import { join } from "node:path"
import type { Engine } from "../project/Engine.ts"
import { makeMigration, type Migration } from "../project/Migration.ts"
import { Refusal, systemCodeOf } from "../Refusal.ts"
import { stateOf, type Watched } from "./watchFolder.ts"

const withAdvice = (cause: unknown): never => {
  if (!(cause instanceof Refusal) || cause.code !== needsPostgresCode) throw cause
  throw new Error(`${cause.message} To convert the data and go on, run: roost dev --template lite-pg`, { cause })
}

/** A `supabase/migrations` folder, and the project that its files are applied to. */
export class MigrationFolder implements Watched {
  tried = ""
  readonly #path: string
  readonly #dataDir: string
  readonly #engine: Engine

  constructor(path: string, dataDir: string, engine: Engine) {
    this.#path = path
    this.#dataDir = dataDir
    this.#engine = engine
  }

  /** Applies the files that are new, in name order, and gives their names. */
  async apply(): Promise<Array<string>> {
    this.tried = await this.state()
    const files = await Promise.all((await this.#names()).map((name) => this.#read(name)))
    const applied = new Map((await this.#engine.history()).map(({ name, checksum }) => [name, checksum]))
    const edited = files.find(({ name, checksum }) => applied.has(name) && applied.get(name) !== checksum)
    if (edited !== undefined) {
      throw new Error(
        `${edited.name} was changed after it was applied. Undo the change and put it in a new file, ` +
          `or stop the server and delete ${this.#dataDir} to start again with no data.`,
      )
    }
    // A new file is empty until its author saves it, and applying it then would make the first save an edit.
    const pending = files.filter(({ name, sql }) => !applied.has(name) && sql.trim() !== "")
    if (pending.length > 0) await this.#engine.migrate(pending).catch(withAdvice)
    return pending.map(({ name }) => name)
  }

  async update(): Promise<void> {
    for (const name of await this.apply()) console.log(`Applied ${name}`)
  }

  async state(): Promise<string> {
    return stateOf((await this.#names()).map((name) => join(this.#path, name)))
  }

  async #names(): Promise<ReadonlyArray<string>> {
    const names = await readdir(this.#path).catch((error: unknown) => {
      if (systemCodeOf(error) === "ENOENT") return []
      throw error
    })
    return migrationNames(names)
  }

  async #read(name: string): Promise<Migration> {
    const sql = decodeText(name, await readFile(join(this.#path, name)))
    if (sql.length > maxMigrationLength) throw new Error(`${name} is over ${maxMigrationLength} characters. Split it.`)
    return makeMigration({ name, sql })
  }
}
