import {
  type Entry,
  maxEntries,
  maxPathBytes,
  VolumeFault,
  workFolder,
} from "@roosthub/core/internal/protocol/transport"
import { invalidEntry } from "./faults.ts"

// What file systems allow.
const maxNameBytes = 255
const maxTargetBytes = 4095

/** The directory that holds `path`. The project's folder is the empty path. */
export const parentOf = (path: string): string => path.slice(0, Math.max(path.lastIndexOf("/"), 0))

export const nameOf = (path: string): string => path.slice(path.lastIndexOf("/") + 1)

export const tooManyEntries = (): VolumeFault =>
  new VolumeFault("archive_too_large", `The archive has more than ${maxEntries} files, folders and links.`)

const isStorable = (text: string): boolean => text !== "" && text.isWellFormed() && !text.includes("\0")

/** Refuses a path that is not plainly one inside a project's folder. */
export const checkPath = (path: string): void => {
  const names = path.split("/")
  if (path.startsWith("/")) throw invalidEntry(path, "has an absolute path")
  if (names.includes("..")) throw invalidEntry(path, 'has ".." in its path')
  if (names.includes(".") || !names.every(isStorable)) throw invalidEntry(path, "has a malformed path")
  if (Buffer.byteLength(path) > maxPathBytes) throw invalidEntry(path, `has a path of over ${maxPathBytes} bytes`)
  if (names.some((name) => Buffer.byteLength(name) > maxNameBytes)) {
    throw invalidEntry(path, `has a name of over ${maxNameBytes} bytes`)
  }
}

/** The entries of a stream so far. Each must lie in a directory that came before it, so none lies behind a link. */
export class Layout {
  readonly #types = new Map<string, Entry["type"]>()

  typeOf(path: string): Entry["type"] | undefined {
    return path === "" ? "directory" : this.#types.get(path)
  }

  /** Takes the next entry, or throws a `VolumeFault`. */
  add({ path, type, target = "" }: Entry): void {
    checkPath(path)
    if (path === workFolder) throw invalidEntry(path, "has a name that Roost keeps for itself")
    if (this.#types.has(path)) throw invalidEntry(path, "appears twice")
    const parent = this.typeOf(parentOf(path))
    if (parent === undefined) throw invalidEntry(path, "is in a folder that the archive does not have")
    if (parent !== "directory") throw invalidEntry(path, `lies under a ${parent}`)
    if (type === "link" && (!isStorable(target) || Buffer.byteLength(target) > maxTargetBytes)) {
      throw invalidEntry(path, "is a link with a malformed target")
    }
    if (this.#types.size === maxEntries) throw tooManyEntries()
    this.#types.set(path, type)
  }
}
