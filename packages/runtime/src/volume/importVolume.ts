import type { Part } from "@roosthub/core/internal/protocol/transport"
import { once } from "node:events"
import { Writable } from "node:stream"
import { pipeline } from "node:stream/promises"
import { Worker } from "node:worker_threads"
import { programPath } from "../programs.ts"
import type { Directory } from "./Directory.ts"
import { invalidEntry } from "./faults.ts"
import { nameOf, parentOf } from "./Layout.ts"
import { companionSuffixes } from "./sqliteFiles.ts"
import { TreeWriter } from "./TreeWriter.ts"
import { unpackParts } from "./unpackParts.ts"
import { stageWith } from "./workFolder.ts"

const checker = programPath("volume/databaseChecker")

const checkDatabases = async (tree: TreeWriter): Promise<void> => {
  if (tree.databases.length === 0) return
  const worker = new Worker(checker)
  try {
    for (const path of tree.databases) {
      const [directory, name] = [tree.reach(parentOf(path)), nameOf(path)]
      const absent = companionSuffixes.map((suffix) => `${name}${suffix}`).filter((each) => !directory.stat(each))
      worker.postMessage(`${directory.location}/${name}`)
      const [isDamaged]: ReadonlyArray<unknown> = await once(worker, "message")
      if (isDamaged === true) throw invalidEntry(path, "is a damaged SQLite database")
      // A connection that only reads makes these, but cannot remove them.
      for (const each of absent) await directory.remove(each)
    }
  } finally {
    await worker.terminate()
  }
}

/** Keeps a stream beside the project's data, checked and on the disk, for a commit. */
export const stage = (root: Directory, parts: AsyncIterable<Part>, checksDatabases: boolean): Promise<void> =>
  stageWith(root, async (partial) => {
    await using tree = new TreeWriter(partial)
    await tree.write(unpackParts(parts))
    if (checksDatabases) await checkDatabases(tree)
    await tree.settleDirectories()
  })

/** Checks a stream as `stage` does, and keeps nothing of it. */
export const verify = (parts: AsyncIterable<Part>): Promise<void> =>
  pipeline(unpackParts(parts), new Writable({ objectMode: true, write: (_piece, _encoding, done) => done() }))
