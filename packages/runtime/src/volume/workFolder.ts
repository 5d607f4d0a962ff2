/**
 * How imported data takes the place of a project's. It moves through these names in the work folder, one rename a step,
 * so the names alone say where to go on after a crash:
 *
 * - `partial`: being written.
 * - `incoming`: whole, checked and on the disk.
 * - `accepted`: a commit has begun, and the old data is moving to `outgoing`.
 * - `arriving`: the old data is out, and the new is moving in.
 *
 * The project's folder itself stays where it is, because it may be a mount point.
 */
import { VolumeFault, workFolder } from "@roosthub/core/internal/protocol/transport"
import { renameSync, rmdirSync } from "node:fs"
import { type Directory, flush } from "./Directory.ts"

/** Who owns a file, to a container in whose user namespace the real owner has no number. */
const unmappedUser = 65_534n

// A file system keeps this at its top, where only the machine's root may open or move it.
const isFileSystemsOwn = (root: Directory, name: string): boolean => {
  const owner = name === "lost+found" ? root.stat(name)?.uid : undefined
  return (owner === 0n || owner === unmappedUser) && Number(owner) !== process.getuid?.()
}

/** The names at the top of a project's folder that are the project's data. */
export const dataNames = (root: Directory): ReadonlyArray<Buffer> =>
  root.names().filter((name) => name.toString() !== workFolder && !isFileSystemsOwn(root, name.toString()))

export const isCommitUnderWay = (root: Directory): boolean => {
  if (!root.hasDirectory(workFolder)) return false
  using work = root.enter(workFolder)
  return work.hasDirectory("accepted") || work.hasDirectory("arriving")
}

export const expectStaged = async (root: Directory): Promise<void> => {
  using work = root.hasDirectory(workFolder) ? root.enter(workFolder) : undefined
  if (work?.hasDirectory("incoming") !== true)
    throw new VolumeFault(
      "invalid_archive",
      `The fetched data is gone from ${workFolder}. The backend may have removed it.`,
    )
}

const advance = async (work: Directory, from: string, to: string): Promise<void> => {
  await work.remove(to)
  renameSync(work.at(from), work.at(to))
  await flush(work.fd)
}

const move = async (names: ReadonlyArray<Buffer>, from: Directory, to: Directory): Promise<void> => {
  for (const name of names) {
    // The name is taken only if a backend has made it again since a commit was cut off.
    await to.remove(name)
    from.unlock(name)
    renameSync(from.at(name), to.at(name))
  }
  await Promise.all([flush(to.fd), flush(from.fd)])
}

const finishCommit = async (root: Directory, work: Directory): Promise<void> => {
  if (work.hasDirectory("accepted")) {
    using outgoing = work.ensure("outgoing")
    await move(dataNames(root), root, outgoing)
    await advance(work, "accepted", "arriving")
  }
  if (work.hasDirectory("arriving")) {
    using arriving = work.enter("arriving")
    await move(arriving.names(), arriving, root)
    rmdirSync(work.at("arriving"))
    await flush(work.fd)
  }
}

/** Drops what is staged, unless a commit of it has begun. */
export const discard = async (root: Directory): Promise<void> => {
  if (isCommitUnderWay(root)) return
  if (root.hasDirectory(workFolder)) {
    using work = root.enter(workFolder)
    // Half removed, it must not pass for whole.
    if (work.hasDirectory("incoming")) await advance(work, "incoming", "partial")
  }
  await root.remove(workFolder)
  await flush(root.fd)
}

/** Replaces the project's data by what is staged. A repeat finishes one that was cut off, or does nothing. */
export const commit = async (root: Directory): Promise<void> => {
  if (!root.hasDirectory(workFolder)) return
  using work = root.enter(workFolder)
  if (work.hasDirectory("incoming")) await advance(work, "incoming", "accepted")
  await finishCommit(root, work)
  await discard(root)
}

/** Stages what `write` puts into an empty directory, or nothing if it fails. */
export const stageWith = async (root: Directory, write: (partial: Directory) => Promise<void>): Promise<void> => {
  // A commit that has begun cannot be undone, and what it still has to move is the only copy.
  await (isCommitUnderWay(root) ? commit(root) : discard(root))
  using work = root.ensure(workFolder)
  try {
    using partial = work.ensure("partial")
    await write(partial)
    await advance(work, "partial", "incoming")
    await flush(root.fd)
  } catch (error) {
    await discard(root)
    throw error
  }
}
