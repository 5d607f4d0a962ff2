import type { Entry } from "@roosthub/core/internal/protocol/transport"
import { closeSync, fchmodSync, futimesSync, lutimesSync, mkdirSync, symlinkSync, writeFile } from "node:fs"
import { promisify } from "node:util"
import { type Directory, flush, ownerRights } from "./Directory.ts"
import { asFault, quoted } from "./faults.ts"
import { nameOf, parentOf } from "./Layout.ts"
import { startsAsDatabase } from "./sqliteFiles.ts"
import type { Piece } from "./unpackParts.ts"

const append = promisify(writeFile)

// A file system can write one record in its journal for all the flushes that wait together.
const flushesAtOnce = 16

// A little more, or a rounding error could put the time into the millisecond before.
const secondsOf = ({ modified }: Entry): number => modified / 1000 + 1e-5

const settle = async (fd: number, entry: Entry): Promise<void> => {
  fchmodSync(fd, (entry.mode & 0o777) | (entry.type === "directory" ? ownerRights : 0))
  futimesSync(fd, secondsOf(entry), secondsOf(entry))
  await flush(fd)
}

/** Writes a checked stream into an empty directory. */
export class TreeWriter implements AsyncDisposable {
  /** The paths of the SQLite files so far. */
  readonly databases: Array<string> = []
  readonly #top: Directory
  readonly #directories: Array<Entry> = []
  /** The directories from below the top to the one last used. */
  readonly #trail: Array<{ readonly name: string; readonly directory: Directory }> = []
  readonly #flushes: Array<Promise<void>> = []
  #file: { readonly entry: Entry; readonly fd: number; isEmpty: boolean } | undefined

  constructor(top: Directory) {
    this.#top = top
  }

  async write(pieces: AsyncIterable<Piece>): Promise<void> {
    let path = ""
    for await (const piece of pieces) {
      if ("path" in piece) path = piece.path
      try {
        await ("path" in piece ? this.#add(piece) : this.#append(piece))
      } catch (error) {
        throw asFault(error, `${quoted(path)} cannot be written`)
      }
    }
    await this.#endFile()
    await Promise.all(this.#flushes)
  }

  /** Comes last, because any change in a directory sets its time. */
  async settleDirectories(): Promise<void> {
    for (const entry of this.#directories) await settle(this.reach(entry.path).fd, entry)
    await flush(this.#top.fd)
  }

  /** The directory at `path`, open until the next call. */
  reach(path: string): Directory {
    let current = this.#top
    for (const [depth, name] of (path === "" ? [] : path.split("/")).entries()) {
      if (this.#trail[depth]?.name !== name) this.#leave(depth)
      current = (this.#trail[depth] ??= { name, directory: current.enter(name) }).directory
    }
    return current
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#file !== undefined) closeSync(this.#file.fd)
    this.#leave(0)
    await Promise.allSettled(this.#flushes)
  }

  #leave(depth: number): void {
    for (const { directory } of this.#trail.splice(depth)) directory[Symbol.dispose]()
  }

  async #add(entry: Entry): Promise<void> {
    await this.#endFile()
    const parent = this.reach(parentOf(entry.path))
    const name = nameOf(entry.path)
    if (entry.type === "file") {
      this.#file = { entry, fd: parent.create(name), isEmpty: true }
    } else if (entry.type === "directory") {
      mkdirSync(parent.at(name), ownerRights)
      this.#directories.push(entry)
    } else {
      symlinkSync(entry.target ?? "", parent.at(name))
      lutimesSync(parent.at(name), secondsOf(entry), secondsOf(entry))
    }
  }

  async #append(bytes: Uint8Array): Promise<void> {
    const file = this.#file
    if (file === undefined) throw new Error("Bytes came before their file")
    if (file.isEmpty && startsAsDatabase(bytes)) this.databases.push(file.entry.path)
    file.isEmpty = false
    await append(file.fd, bytes)
  }

  async #endFile(): Promise<void> {
    if (this.#file === undefined) return
    const { fd, entry } = this.#file
    this.#file = undefined
    const flushed = settle(fd, entry).finally(() => closeSync(fd))
    // A failure is thrown in its turn, and must not count as unhandled until then.
    flushed.catch(() => undefined)
    this.#flushes.push(flushed)
    if (this.#flushes.length > flushesAtOnce) await this.#flushes.shift()
  }
}
