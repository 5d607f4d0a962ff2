import { decodeParts, VolumePath } from "@roosthub/core/internal/protocol/transport"
import type { IncomingMessage, ServerResponse } from "node:http"
import { join } from "node:path"
import { finished } from "node:stream/promises"
import { pathOf, sendJson } from "../http/exchange.ts"
import { Refusal } from "../Refusal.ts"
import { Semaphore } from "../Semaphore.ts"
import { Directory } from "./Directory.ts"
import { readExportRequest } from "./exportRequest.ts"
import { exportVolume } from "./exportVolume.ts"
import { asFault } from "./faults.ts"
import { stage, verify } from "./importVolume.ts"
import { createFolder, destroyFolder, folderBytes } from "./projectFolder.ts"
import { sendParts } from "./sendParts.ts"
import { sweeping } from "./sweeping.ts"
import { commit, discard, expectStaged } from "./workFolder.ts"

type Call = (root: Directory, request: IncomingMessage, response: ServerResponse) => Promise<void>

const statuses: Readonly<Record<string, number>> = { invalid_archive: 400, database_locked: 503, disk_full: 507 }

// A reader that stops at a fault must leave the connection open for the answer.
const bodyOf = (request: IncomingMessage): AsyncIterable<Uint8Array> => request.iterator({ destroyOnReturn: false })

const serveExport: Call = async (root, request, response) => {
  const parts = exportVolume(root, await readExportRequest(bodyOf(request)))
  // Copying a database may take long, and the hub need not wait for that to hear that the call was taken.
  response.writeHead(200, { "content-type": "application/octet-stream" }).flushHeaders()
  await sendParts(parts, response)
}

const serveStage: Call = (root, request) => {
  const checksDatabases = new URLSearchParams(request.url?.split("?")[1]).has("check_databases")
  return stage(root, sweeping(decodeParts(bodyOf(request))), checksDatabases)
}

const calls = new Map<string, Call>([
  [VolumePath.export, serveExport],
  [VolumePath.stage, serveStage],
  [VolumePath.verify, (_, request) => verify(sweeping(decodeParts(bodyOf(request))))],
  [VolumePath.staged, expectStaged],
  [VolumePath.commit, commit],
  [VolumePath.discard, discard],
])

const openProject = (folder: string): Directory => {
  try {
    return Directory.open(folder)
  } catch (error) {
    throw asFault(error, "The project's folder cannot be opened")
  }
}

export type ServeVolumeCall = (id: string, request: IncomingMessage, response: ServerResponse) => Promise<void>

/** Serves every `VolumePath` for the projects in a data directory. The caller has checked that the hub is asking. */
export const makeVolumeCalls = (dataDir: string): ServeVolumeCall => {
  // A hub that has restarted may repeat a call that is still running here.
  const turns = new Map<string, Semaphore>()

  const change: ServeVolumeCall = async (id, request, response) => {
    const path = pathOf(request)
    if (path === VolumePath.create) return createFolder(dataDir, id)
    if (path === VolumePath.destroy) return destroyFolder(dataDir, id)
    const call = calls.get(path)
    if (call === undefined) throw new Refusal(404, "not_found", `A mover has no call POST ${path}.`)
    using root = openProject(join(dataDir, id))
    await call(root, request, response)
  }

  const serve: ServeVolumeCall = async (id, request, response) => {
    const path = pathOf(request)
    if (request.method !== "POST") throw new Refusal(404, "not_found", `A mover has no call ${request.method} ${path}.`)
    if (path === VolumePath.size) return sendJson(response, 200, { bytes: await folderBytes(dataDir, id) })
    if (path === VolumePath.verify) return change(id, request, response)
    const turn = turns.get(id) ?? new Semaphore(1)
    turns.set(id, turn)
    await turn.hold(1, () => change(id, request, response))
  }

  return async (id, request, response) => {
    try {
      // The hub reads the answer only once it has sent everything.
      await serve(id, request, response).finally(() => finished(request.resume()))
      if (!response.headersSent) response.writeHead(204).end()
    } catch (error) {
      if (error instanceof Refusal) throw error
      const { code, message } = asFault(error, "The project's data cannot be moved")
      throw new Refusal(statuses[code] ?? 500, code, message, { cause: error })
    }
  }
}
