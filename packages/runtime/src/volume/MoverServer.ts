import { ControlPath } from "@roosthub/core/internal/protocol/transport"
import { pathOf, sendJson } from "../http/exchange.ts"
import { type HttpServer, listen } from "../http/HttpServer.ts"
import { HubToken, projectIdOf } from "../instance/HubToken.ts"
import { log } from "../instance/log.ts"
import type { ServerConfig } from "../instance/ServerConfig.ts"
import { messageOf } from "../Refusal.ts"
import { makeVolumeCalls } from "./volumeCalls.ts"

export const startMover = ({ host, port, dataDir, token }: ServerConfig): Promise<HttpServer> => {
  const hub = new HubToken(token)
  const serve = makeVolumeCalls(dataDir)
  return listen({
    host,
    port,
    handle: async (request, response) =>
      pathOf(request) === ControlPath.health
        ? sendJson(response, 200, { status: "ok" })
        : serve(hub.admit(request), request, response),
    requestTimeoutMillis: 0,
    onFault: (error, request) => log("error", messageOf(error), projectIdOf(request)),
  })
}
