/** What the orchestrator does to volumes as folders. No link is ever followed. */

import { workFolder } from "@roosthub/core/internal/protocol/transport"
import { createHash } from "node:crypto"
import { type BigIntStats, existsSync } from "node:fs"
import { lstat, mkdir, open, readdir, rename } from "node:fs/promises"
import { dirname, join, sep } from "node:path"
import { hasCode } from "./systemError.ts"

/** A name need not be text, so paths are bytes. What a running backend removes meanwhile is passed over. */
const walk = async (
  path: Buffer,
  visit: (path: Buffer, stats: BigIntStats) => void,
  skipped?: string,
): Promise<void> => {
  try {
    const stats = await lstat(path, { bigint: true })
    visit(path, stats)
    if (!stats.isDirectory()) return
    for (const name of (await readdir(path, "buffer")).toSorted((a, b) => a.compare(b))) {
      if (name.toString() !== skipped) await walk(Buffer.concat([path, Buffer.from(sep), name]), visit)
    }
  } catch (error) {
    if (!hasCode(error, "ENOENT", "ENOTDIR")) throw error
  }
}

// With a trailing dot, a volume that the operator has linked to another disk is entered.
const inside = (folder: string): Buffer => Buffer.from(`${folder}${sep}.`)

export const folderBytes = async (folder: string): Promise<number> => {
  let total = 0
  await walk(inside(folder), (_, stats) => (total += stats.isDirectory() ? 0 : Number(stats.size)), workFolder)
  return total
}

export const folderStamp = async (folder: string): Promise<string | null> => {
  if (!existsSync(folder)) return null
  const root = inside(folder)
  const stamp = createHash("sha256")
  const add = (path: Buffer, stats: BigIntStats): void => {
    // A directory's times move when a journal comes and goes, and a lasting change shows in its files.
    const facts = stats.isDirectory() ? [] : [stats.size, stats.mtimeNs, stats.ctimeNs, stats.ino]
    stamp.update(path.subarray(root.length)).update(`\0${[stats.mode, ...facts].join()}\0`)
  }
  await walk(root, add, workFolder)
  return stamp.digest("base64url")
}

const flush = async (folder: string): Promise<void> => {
  await using handle = await open(folder)
  await handle.sync()
}

export const renameFolder = async (from: string, to: string): Promise<boolean> => {
  if (existsSync(to)) return !existsSync(from)
  await mkdir(dirname(to), { recursive: true, mode: 0o700 })
  try {
    await rename(from, to)
  } catch (error) {
    // The two are on different disks, or the volume is a disk of its own.
    if (hasCode(error, "EXDEV", "EBUSY")) return false
    throw error
  }
  for (const folder of [dirname(to), join(to, "../.."), join(to, "../../.."), dirname(from)]) await flush(folder)
  return true
}
