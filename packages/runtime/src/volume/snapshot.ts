/** Consistent copies of SQLite files that another process is writing. */
import { VolumeFault, workFolder } from "@roosthub/core/internal/protocol/transport"
import { randomUUID } from "node:crypto"
import { closeSync } from "node:fs"
import { backup, type DatabaseSync } from "node:sqlite"
import { setTimeout as sleep } from "node:timers/promises"
import { pathToFileURL } from "node:url"
import { sqliteBusy, sqliteCodeOf } from "../database/sqliteCode.ts"
import type { Directory } from "./Directory.ts"
import { isDiskFull, quoted } from "./faults.ts"
import { beginReading } from "./sqliteFiles.ts"

const prefix = "snapshot-"
const patienceMillis = 2000
const retryMillis = 10
const pagesAtOnce = 16_384

const isBusy = (error: unknown): boolean => ((sqliteCodeOf(error) ?? 0) & 0xff) === sqliteBusy

// SQLite's own busy timeout would stop this process's only thread.
const beginWhenFree = async (location: string): Promise<DatabaseSync> => {
  const deadline = performance.now() + patienceMillis
  for (;;) {
    try {
      return beginReading(location)
    } catch (error) {
      if (!isBusy(error) || performance.now() > deadline) throw error
    }
    await sleep(retryMillis)
  }
}

const copy = async (path: string, from: string, to: string): Promise<void> => {
  try {
    // Without a transaction around it, SQLite's backup starts again after each write, and might never end.
    using sqlite = await beginWhenFree(from)
    // `mode=rw` forbids creating the file, which is what it would do if a link had taken the work folder's place.
    await backup(sqlite, `${pathToFileURL(to).href}?mode=rw`, { rate: pagesAtOnce })
  } catch (cause) {
    if (isDiskFull(cause)) throw cause
    const problem = isBusy(cause) ? "is locked by the backend" : "cannot be copied while the backend runs"
    throw new VolumeFault("database_locked", `The database ${quoted(path)} ${problem}.`, { cause })
  }
}

/** Also removes what an export that was killed left behind. */
export const removeSnapshots = async (root: Directory): Promise<void> => {
  if (!root.hasDirectory(workFolder)) return
  using work = root.enter(workFolder)
  for (const name of work.names()) if (name.toString().startsWith(prefix)) await work.remove(name)
  root.removeIfEmpty(workFolder)
}

/** Gives an open copy of the database at `path`. It has no name, so closing it frees its space. */
export const takeSnapshot = async (root: Directory, path: string): Promise<number> => {
  using work = root.ensure(workFolder)
  const name = `${prefix}${randomUUID()}`
  const fd = work.create(name)
  try {
    await copy(path, `${root.location}/${path}`, `${work.location}/${name}`).finally(() => removeSnapshots(root))
    return fd
  } catch (error) {
    closeSync(fd)
    throw error
  }
}
