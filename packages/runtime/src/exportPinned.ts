/** The program that `exportInProcess` starts. It reads an `ExportRequest` and writes a volume stream. */
import type { Part } from "@roosthub/core/internal/protocol/transport"
import { Directory } from "./volume/Directory.ts"
import { readExportRequest } from "./volume/exportRequest.ts"
import { exportVolume } from "./volume/exportVolume.ts"
import { sendParts } from "./volume/sendParts.ts"

const [folder, ...omitted] = process.argv.slice(2)
if (folder === undefined) throw new Error("Usage: exportPinned.js FOLDER [OMITTED_FILE...]")

async function* parts(path: string): AsyncGenerator<Part> {
  const request = await readExportRequest(process.stdin)
  using root = Directory.open(path)
  // The server has pinned the database, so its bytes as they are make a consistent copy.
  yield* exportVolume(root, { ...request, is_live: false }, omitted)
}

// If the server dies, its ends of both pipes close, and the next read or write ends this process.
await sendParts(parts(folder), process.stdout)
