import { decodeText, maxMigrationLength, migrationNames, needsPostgresCode } from "@roosthub/core/protocol"
import { readdir, readFile, stat } from "node:fs/promises"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import type { Engine } from "../project/Engine.ts"
import { makeMigration, type Migration } from "../project/Migration.ts"
import { messageOf, Refusal, systemCodeOf } from "../Refusal.ts"

const pollMillis = 250

const withAdvice = (cause: unknown): never => {
  if (!(cause instanceof Refusal) || cause.code !== needsPostgresCode) throw cause
  throw new Error(`${cause.message} To convert the data and go on, run: roost dev --template lite-pg`, { cause })
}

/** A `supabase/migrations` folder, and the project that its files are applied to. */
export class MigrationFolder {
  readonly #path: string
  readonly #dataDir: string
  readonly #engine: Engine
  /** The folder's state when its files were last read. */
  #tried = ""

  constructor(path: string, dataDir: string, engine: Engine) {
    this.#path = path
    this.#dataDir = dataDir
    this.#engine = engine
  }

  /** Applies the files that are new, in name order, and gives their names. */
  async apply(): Promise<Array<string>> {
    this.#tried = await this.#state()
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

  /**
   * Applies files as they appear, until `stop` aborts. It polls, because that works before the folder exists and on
   * mounted folders, and it waits for a file to stay unchanged so as not to apply half of one.
   */
  async watch(stop: AbortSignal): Promise<void> {
    let previous = this.#tried
    let lastProblem: string | undefined
    while (!stop.aborted) {
      try {
        await sleep(pollMillis, undefined, { signal: stop })
        const state = await this.#state()
        const isSettled = state === previous
        previous = state
        if (isSettled && state !== this.#tried) for (const name of await this.apply()) console.log(`Applied ${name}`)
        lastProblem = undefined
      } catch (error) {
        if (!stop.aborted && messageOf(error) !== lastProblem) console.error(messageOf(error))
        lastProblem = messageOf(error)
      }
    }
  }

  async #names(): Promise<ReadonlyArray<string>> {
    const names = await readdir(this.#path).catch((error: unknown) => {
      if (systemCodeOf(error) === "ENOENT") return []
      throw error
    })
    return migrationNames(names)
  }

  async #state(): Promise<string> {
    const describe = async (name: string): Promise<string> => {
      const { size, ctimeMs } = await stat(join(this.#path, name))
      return `${name} ${size} ${ctimeMs}`
    }
    return (await Promise.all((await this.#names()).map(describe))).join("\n")
  }

  async #read(name: string): Promise<Migration> {
    const sql = decodeText(name, await readFile(join(this.#path, name)))
    if (sql.length > maxMigrationLength) throw new Error(`${name} is over ${maxMigrationLength} characters. Split it.`)
    return makeMigration({ name, sql })
  }
}
