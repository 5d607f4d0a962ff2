import { createHash, randomUUID } from "node:crypto"
import { type FileHandle, mkdir, open, readdir, rm, stat } from "node:fs/promises"
import { dirname, join } from "node:path"
import { flushPath } from "../flushPath.ts"
import { log } from "../instance/log.ts"
import { serviceRole } from "../project/Caller.ts"
import type { Engine } from "../project/Engine.ts"
import { storageUsedUp } from "../project/refusals.ts"
import { isUuid } from "../project/uuid.ts"
import { messageOf, Refusal, systemCodeOf } from "../Refusal.ts"

export interface Written {
  readonly version: string
  readonly size: number
  readonly md5: string
}

/** A volume with many more files could not be backed up. */
export const maxObjects = 200_000

const unlessMissing =
  <A>(fallback: A) =>
  (error: unknown): A => {
    if (systemCodeOf(error) === "ENOENT") return fallback
    throw error
  }

/**
 * The bytes of a project's objects: one file for each version, which never changes. A file is on the disk before a row
 * names it and goes after its row has, so a crash can leave a file too many but never one too few.
 */
export class ObjectFiles {
  readonly #folder: string
  readonly #engine: Engine
  readonly #closing = new AbortController()
  #survey: Promise<void> | undefined
  #bytes = 0
  #count = 0
  #keepers = 0
  readonly #doomed: Array<string> = []

  constructor(folder: string, engine: Engine) {
    this.#folder = folder
    this.#engine = engine
  }

  async usedBytes(): Promise<number> {
    await this.ready()
    return this.#bytes
  }

  /** Counts the files, once, and removes those that no row names. Await it before changing a row. */
  ready(): Promise<void> {
    return (this.#survey ??= this.#takeSurvey().catch((error: unknown) => {
      this.#survey = undefined
      throw error
    }))
  }

  /** `undefined` if it has gone. SQL can put any text in a row's version, a path too. */
  async open(version: string | null): Promise<FileHandle | undefined> {
    return isUuid(version) ? open(this.#pathOf(version)).catch(unlessMissing(undefined)) : undefined
  }

  /** Stops, and keeps nothing, as soon as the project would hold more than `storageLimit` bytes. */
  async write(source: AsyncIterable<Uint8Array>, storageLimit = Infinity): Promise<Written> {
    await this.ready()
    if (this.#count >= maxObjects)
      throw new Refusal(507, "quota_exceeded", `The project has its limit of ${maxObjects} objects.`)
    const room = storageLimit === Infinity ? Infinity : storageLimit - (await this.#engine.usedBytes())
    const version = randomUUID()
    const path = this.#pathOf(version)
    const md5 = createHash("md5")
    let size = 0
    this.#count += 1
    try {
      await this.#makeFolders(path)
      await using file = await open(path, "wx", 0o600)
      for await (const chunk of source) {
        this.#closing.signal.throwIfAborted()
        size += chunk.length
        this.#bytes += chunk.length
        if (this.#bytes > room) throw storageUsedUp(storageLimit)
        md5.update(chunk)
        await file.writeFile(chunk)
      }
      await Promise.all([file.sync(), flushPath(dirname(path))])
      return { version, size, md5: md5.digest("hex") }
    } catch (error) {
      this.#count -= 1
      this.#bytes -= size
      await rm(path, { force: true })
      throw error
    }
  }

  /** For versions that no row names any longer. */
  async remove(versions: ReadonlyArray<string | null>): Promise<void> {
    for (const version of versions) {
      if (!isUuid(version)) continue
      const stats = await stat(this.#pathOf(version)).catch(unlessMissing(undefined))
      if (stats === undefined) continue
      this.#count -= 1
      this.#bytes -= stats.size
      this.#doomed.push(version)
    }
    await this.#removeDoomed()
  }

  /** Removals wait until `work` has ended. */
  async keeping(work: () => Promise<void>): Promise<void> {
    this.#keepers += 1
    try {
      await work()
    } finally {
      this.#keepers -= 1
      await this.#removeDoomed()
    }
  }

  /** The folder may be someone else's from now on. */
  close(reason: Error): void {
    this.#closing.abort(reason)
  }

  #pathOf(version: string): string {
    return join(this.#folder, version.slice(0, 2), version)
  }

  /** Not recursively, which would bring back a project's folder that has been moved away. */
  async #makeFolders(path: string): Promise<void> {
    for (const folder of [this.#folder, dirname(path)]) {
      try {
        await mkdir(folder, 0o700)
        await flushPath(dirname(folder))
      } catch (error) {
        if (systemCodeOf(error) !== "EEXIST") throw error
      }
    }
  }

  async #removeDoomed(): Promise<void> {
    while (this.#keepers === 0 && !this.#closing.signal.aborted) {
      const version = this.#doomed.pop()
      if (version === undefined) return
      await rm(this.#pathOf(version), { force: true })
    }
  }

  async #takeSurvey(): Promise<void> {
    const entries = await readdir(this.#folder, { recursive: true, withFileTypes: true }).catch(unlessMissing([]))
    const files = entries.filter((entry) => entry.isFile() && isUuid(entry.name))
    if (files.length === 0) return
    const named = await this.#namedVersions()
    let bytes = 0
    for (const group of Map.groupBy(files, ({ parentPath }) => parentPath).values()) {
      const stats = await Promise.all(group.map(({ parentPath, name }) => stat(join(parentPath, name))))
      bytes += stats.reduce((sum, { size }) => sum + size, 0)
    }
    this.#bytes = bytes
    this.#count = files.length
    if (named !== undefined) await this.remove(files.map(({ name }) => name).filter((name) => !named.has(name)))
  }

  async #namedVersions(): Promise<ReadonlySet<unknown> | undefined> {
    try {
      const rows = await this.#engine.transact(serviceRole, ({ db }) =>
        db.selectFrom("storage.objects").select("version").execute(),
      )
      return new Set(rows.map(({ version }) => version))
    } catch (error) {
      if (error instanceof Refusal) throw error
      log("warn", `Files without an object are kept, because the objects could not be listed: ${messageOf(error)}`)
      return undefined
    }
  }
}
