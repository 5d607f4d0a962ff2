import { type IncomingMessage, ServerResponse } from "node:http"
import { Socket } from "node:net"
import type { Duplex } from "node:stream"

/** The backend may decline an upgrade, and its answer then goes out like any other. `undefined` if the socket was closed instead. */
export const responseToUpgrade = (
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): ServerResponse | undefined => {
  socket.on("error", () => socket.destroy())
  if (!(socket instanceof Socket)) return void socket.destroy()
  socket.unshift(head)
  const response = new ServerResponse(request)
  response.shouldKeepAlive = false
  try {
    response.assignSocket(socket)
  } catch {
    // The upgrade was pipelined behind a request that is still being answered.
    return void socket.destroy()
  }
  response.once("finish", () => socket.destroySoon())
  socket.on("drain", () => response.emit("drain"))
  return response
}
