import { volumeControl } from "@roosthub/core/internal/protocol/transport"
import { alarmHeader, ControlPath, Header } from "@roosthub/core/protocol"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Duplex } from "node:stream"
import { pathOf, sendJson } from "../http/exchange.ts"
import { listen } from "../http/HttpServer.ts"
import { servePublicApi, serveSocket, wantsSocket } from "../http/publicApi.ts"
import type { UseProject, Visit } from "../project/Project.ts"
import { messageOf } from "../Refusal.ts"
import { probe } from "../telemetry/probe.ts"
import type { ServeVolumeCall } from "../volume/volumeCalls.ts"
import { serveControl } from "./control.ts"
import { HubHeaders } from "./HubHeaders.ts"
import { hubOutbox } from "./hubOutbox.ts"
import { HubToken, projectIdOf } from "./HubToken.ts"
import type { InstanceConfig } from "./InstanceConfig.ts"
import { currentProject, log } from "./log.ts"
import { expectAllowedOnHost } from "./onHost.ts"
import { ProjectPool } from "./ProjectPool.ts"

/** A server of many projects, for one hub. */
export interface Instance {
  readonly port: number
  /** Finishes the requests in flight and closes every database. */
  readonly stop: () => Promise<void>
}

const jobGraceMillis = 9000

/** Starts serving. */
export const startInstance = async (config: InstanceConfig, pool = new ProjectPool(config)): Promise<Instance> => {
  const headers = new HubHeaders(config.token, 2 * config.maxOpenProjects)
  const hub = new HubToken(config.token)
  let volumeCalls: Promise<ServeVolumeCall> | undefined

  const admit = (request: IncomingMessage): { id: string; visit: Visit; use: UseProject } => {
    const { id, settings } = headers.read(request)
    const numberIn = (header: string): number | undefined =>
      header in request.headers ? Number(request.headers[header]) : undefined
    const visit = { settings, storageLimit: numberIn(Header.storageLimit), mailsLeft: numberIn(Header.mailsLeft) }
    return { id, visit, use: pool.admit(id, visit) }
  }

  /** The hub asks often, and once more before it lets the instance sleep. So it hears of work that no response told of. */
  const answerHealth = (request: IncomingMessage, response: ServerResponse): void => {
    const alarms = Header.control in request.headers && hub.isIn(request) ? pool.alarms() : []
    if (alarms.length === 0) return sendJson(response, 200, { status: "ok" })
    response.setHeader(Header.alarm, "1")
    if (pool.isWorking) response.setHeader(Header.hold, "1")
    const waits = Object.fromEntries(alarms.map(([id, at]) => [id, alarmHeader(at - Date.now())]))
    sendJson(response, 200, { status: "ok", alarms: waits })
  }

  const expectAllowed = (request: IncomingMessage): void =>
    config.hostProject === undefined ? undefined : expectAllowedOnHost(request, pathOf(request), config.hostProject)

  const handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    if (pathOf(request) === ControlPath.health) return answerHealth(request, response)
    expectAllowed(request)
    if (request.headers[Header.control] === volumeControl) {
      const id = hub.admit(request)
      // Only an instance with a disk to itself is asked, so no other loads the code.
      volumeCalls ??= import("../volume/volumeCalls.ts").then((it) => it.makeVolumeCalls(config.dataDir))
      return (await volumeCalls)(id, request, response)
    }
    const { id, visit, use } = admit(request)
    const serve = (): Promise<void> =>
      Header.control in request.headers
        ? serveControl(pool, id, visit, use, request, response)
        : servePublicApi(request, response, visit, use, () => hubOutbox(request, response))
    return currentProject.run(id, () => (probe === undefined ? serve() : probe.request(id, request, response, serve)))
  }

  const handleSocket = async (request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> => {
    expectAllowed(request)
    const { id, visit, use } = admit(request)
    return currentProject.run(id, () => serveSocket(request, socket, head, visit, use))
  }

  const server = await listen({
    host: config.host,
    port: config.port,
    handle,
    sockets: { wants: wantsSocket, handle: handleSocket },
    // A volume may take hours to arrive. The proxy ends a client's request that stalls.
    requestTimeoutMillis: 0,
    onFault: (error, request) => log("error", messageOf(error), projectIdOf(request)),
  })
  const stop = async (): Promise<void> => {
    await Promise.all([server.drain(), pool.finishWork(jobGraceMillis)])
    await pool.close()
  }
  return { port: server.port, stop }
}
