/** What becomes of a client's connection outside any request. */
import { type Server, ServerResponse, STATUS_CODES } from "node:http"
import type { Socket } from "node:net"
import type { Duplex } from "node:stream"
import { type Answer, errorAnswer } from "./answers.ts"
import { maxHeaderBytes } from "./ProxySettings.ts"
import { serializeHead } from "./ResponseHead.ts"

const sweepsInLimit = 4

const responseInProgress = (socket: Duplex): ServerResponse | undefined =>
  "_httpMessage" in socket && socket._httpMessage instanceof ServerResponse ? socket._httpMessage : undefined

const answerTo = (error: Error): Answer => {
  const code = "code" in error ? error.code : undefined
  if (code === "HPE_HEADER_OVERFLOW") {
    return errorAnswer(431, "headers_too_large", `The request line and headers may be at most ${maxHeaderBytes} bytes.`)
  }
  if (code === "ERR_HTTP_REQUEST_TIMEOUT")
    return errorAnswer(408, "request_timeout", "The request's headers took too long.")
  return errorAnswer(400, "malformed_request", `The request is not valid HTTP/1.1: ${error.message}.`)
}

/** Answers a request that Node could not parse, in the same form as every other error, and closes its connection. */
export const rejectUnparsed = (error: Error, socket: Duplex): void => {
  // Bytes written now would pass for a begun response's body, or for the answer to an earlier request that was whole.
  const pending = responseInProgress(socket)
  if (socket.writable && (pending === undefined || !(pending.headersSent || pending.req.complete))) {
    const { status, headers, body } = answerTo(error)
    const all = { ...headers, "Content-Length": `${Buffer.byteLength(body)}`, Connection: "close" }
    socket.write(serializeHead(status, STATUS_CODES[status] ?? "", Object.entries(all).flat()) + body)
  }
  socket.destroy()
}

/** Closes connections that have had no request for a while. An upgraded one keeps its response, and so stays. */
export const closeIdleConnections = (server: Server, limitSeconds: number): void => {
  const watched = new Map<Socket, { bytesRead: number; quietSweeps: number }>()
  server.on("connection", (socket: Socket) => {
    watched.set(socket, { bytesRead: 0, quietSweeps: 0 })
    socket.once("close", () => watched.delete(socket))
  })
  const sweep = (): void => {
    for (const [socket, seen] of watched) {
      const isQuiet = socket.bytesRead === seen.bytesRead && responseInProgress(socket) === undefined
      seen.bytesRead = socket.bytesRead
      seen.quietSweeps = isQuiet ? seen.quietSweeps + 1 : 0
      if (seen.quietSweeps > sweepsInLimit) socket.destroy()
    }
  }
  const timer = setInterval(sweep, (limitSeconds * 1000) / sweepsInLimit).unref()
  server.once("close", () => clearInterval(timer))
}
