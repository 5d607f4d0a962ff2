/** The rules for entries of a tar that anyone may have made. */
import { type Entry, workFolder } from "@roosthub/core/internal/protocol/transport"
import type * as Tar from "effect/encoding/Tar"
import { invalidEntry } from "../faults.ts"
import { checkPath, Layout, nameOf, parentOf } from "../Layout.ts"

const refusedTypes: Readonly<Partial<Record<Tar.EntryType, string>>> = {
  Hardlink: "is a hard link. Make the tar again with --hard-dereference",
  CharDevice: "is a device",
  BlockDevice: "is a device",
  Fifo: "is a FIFO",
}

// The format's magic number and version, and the filler that only macOS writes.
const appleDoubleHeader = Buffer.from("\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X", "latin1")

const namesOf = (path: string): ReadonlyArray<string> => path.split("/").filter((name) => name !== "" && name !== ".")

/** A `..` after a name could climb out of wherever another link leads, so only leading ones can be counted. */
const staysInside = (path: string, target: string): boolean => {
  const names = namesOf(target)
  const climbs = names.lastIndexOf("..") + 1
  const isLeading = names.slice(0, climbs).every((name) => name === "..")
  return !target.startsWith("/") && isLeading && climbs < namesOf(path).length
}

/** The entry that a header stands for, or nothing for the folder itself and for a mover's work folder. */
export const entryOf = (header: Tar.Header): Entry | undefined => {
  if (header.path.startsWith("/")) throw invalidEntry(header.path, "has an absolute path")
  const names = namesOf(header.path)
  if (names.length === 0 && header.type === "Directory") return undefined
  const path = names.join("/")
  const target = header.linkTarget ?? ""
  checkPath(path)
  if (names[0] === workFolder) return undefined
  // The decoder puts this in place of bytes that it cannot read.
  if (`${path}${target}`.includes("\uFFFD")) throw invalidEntry(path, "has a name that is not UTF-8")

  const common = { path, mode: header.mode & 0o777, modified: Math.max(header.mtime.getTime(), 0) }
  if (header.type === "File") return { ...common, type: "file", size: header.size }
  if (header.type === "Directory") return { ...common, type: "directory" }
  if (header.type !== "Symlink") throw invalidEntry(path, refusedTypes[header.type] ?? "is of an unknown kind")
  if (!staysInside(path, target)) throw invalidEntry(path, "is a link that can point outside the project's folder")
  return { ...common, type: "link", target }
}

/** Whether a file is one in which the tar of macOS keeps another's attributes. */
export const isAppleDouble = (path: string, start: Uint8Array): boolean =>
  nameOf(path).startsWith("._") && appleDoubleHeader.equals(start.subarray(0, appleDoubleHeader.length))

/** A tar may leave out directories, or list one after what is in it. A volume stream may not. */
export class ForeignLayout {
  readonly #layout = new Layout()
  readonly #implied = new Set<string>()

  /** What to send for an entry: the directories above it that are still missing, and then itself. */
  place(entry: Entry): ReadonlyArray<Entry> {
    if (entry.type === "directory" && this.#implied.delete(entry.path)) return []
    const entries = [entry]
    for (let path = parentOf(entry.path); this.#layout.typeOf(path) === undefined; path = parentOf(path)) {
      entries.unshift({ path, type: "directory", mode: 0o755, modified: entry.modified })
      this.#implied.add(path)
    }
    for (const each of entries) this.#layout.add(each)
    return entries
  }
}
