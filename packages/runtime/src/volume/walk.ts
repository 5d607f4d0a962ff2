/** Finds what is in a project's folder, which may be changing meanwhile. */
import { type Entry, maxEntries, maxPathBytes, VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { isUtf8 } from "node:buffer"
import { type BigIntStats, closeSync, fstatSync, readlinkSync } from "node:fs"
import { systemCodeOf } from "../Refusal.ts"
import type { Directory } from "./Directory.ts"
import { asFault, quoted } from "./faults.ts"
import { dataNames } from "./workFolder.ts"

export interface Found {
  readonly entry: Entry
  /** A regular file, open until the next is asked for. */
  readonly fd?: number
}

// The clock behind a file's times moves in ticks, so a change within the same tick would leave the stamp as it is.
const settleMillis = 50

// How it shows that a name has gone, or has come to stand for another kind of thing, since it was looked at.
const changedCodes = new Set<unknown>(["ENOENT", "ELOOP", "ENOTDIR", "EINVAL", "ENXIO"])

const unlessChanged = <A>(path: string, look: () => A): A | undefined => {
  try {
    return look()
  } catch (error) {
    if (changedCodes.has(systemCodeOf(error))) return undefined
    throw asFault(error, `${quoted(path)} cannot be read`)
  }
}

const unsupported = (path: string, problem: string): VolumeFault =>
  new VolumeFault("volume_failed", `${quoted(path)} cannot be exported: ${problem}.`)

const entryOf = (path: string, type: Entry["type"], stats: BigIntStats): Entry => ({
  path,
  type,
  mode: Number(stats.mode) & 0o777,
  modified: Math.min(Math.max(Number(stats.mtimeMs), 0), Number.MAX_SAFE_INTEGER),
})

const stampOf = ({ size, mtimeNs, ctimeNs, ctimeMs, ino }: BigIntStats): Pick<Entry, "stamp"> =>
  Date.now() - Number(ctimeMs) < settleMillis
    ? {}
    : { stamp: [size, mtimeNs, ctimeNs, ino].map((number) => number.toString(36)).join(".") }

function* visitFile(directory: Directory, name: Buffer, path: string): Generator<Found> {
  const fd = unlessChanged(path, () => directory.read(name))
  if (fd === undefined) return
  try {
    const stats = fstatSync(fd, { bigint: true })
    if (stats.isFile()) yield { entry: { ...entryOf(path, "file", stats), ...stampOf(stats) }, fd }
  } finally {
    closeSync(fd)
  }
}

function* visitLink(directory: Directory, name: Buffer, path: string, stats: BigIntStats): Generator<Found> {
  const target = unlessChanged(path, () => readlinkSync(directory.at(name), "buffer"))
  if (target === undefined) return
  if (!isUtf8(target)) throw unsupported(path, "it links to a name that is not UTF-8")
  yield { entry: { ...entryOf(path, "link", stats), target: target.toString() } }
}

function* visit(directory: Directory, names: ReadonlyArray<Buffer>, prefix: string): Generator<Found> {
  const subdirectories: Array<string> = []
  for (const name of names) {
    const path = `${prefix}${name.toString()}`
    const stats = unlessChanged(path, () => directory.stat(name))
    if (stats === undefined || !(stats.isFile() || stats.isDirectory() || stats.isSymbolicLink())) continue
    if (!isUtf8(name)) throw unsupported(path, "its name is not UTF-8")
    if (Buffer.byteLength(path) > maxPathBytes) throw unsupported(path, `its path is over ${maxPathBytes} bytes long`)
    if (stats.isDirectory()) subdirectories.push(name.toString())
    else if (stats.isFile()) yield* visitFile(directory, name, path)
    else yield* visitLink(directory, name, path, stats)
  }
  for (const name of subdirectories) {
    const path = `${prefix}${name}`
    using inner = unlessChanged(path, () => directory.enter(name))
    if (inner === undefined) continue
    yield { entry: entryOf(path, "directory", fstatSync(inner.fd, { bigint: true })) }
    yield* visit(inner, unlessChanged(path, () => inner.names()) ?? [], `${path}/`)
  }
}

/** Sorted, with a directory's files before its subdirectories: a database is read before the uploads that it names. */
export function* walk(root: Directory): Generator<Found> {
  let count = 0
  for (const found of visit(root, dataNames(root), "")) {
    count += 1
    if (count > maxEntries) {
      throw new VolumeFault("volume_failed", `The project has more than ${maxEntries} files, folders and links.`)
    }
    yield found
  }
}
