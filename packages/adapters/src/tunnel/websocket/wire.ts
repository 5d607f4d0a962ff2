/**
 * A tunnel is HTTP/2 inside a WebSocket. The agent opens the socket and is then the server, so the hub can open a stream
 * for each call and each connection. HTTP/2's windows keep one slow reader from holding up the others.
 */
import type { Http2Session, Http2Stream } from "node:http2"
import type { Socket } from "node:net"
import type { Duplex } from "node:stream"
import { createWebSocketStream, type WebSocket } from "ws"

export const callPrefix = "/call/"
export const connectPrefix = "/connect/"

const streamWindowBytes = 1024 * 1024
const sessionWindowBytes = 16 * streamWindowBytes
const pingMillis = 20_000
/** A log is the largest answer. */
const maxJsonBytes = 8 * 1024 * 1024

export const socketOptions = {
  perMessageDeflate: false,
  maxPayload: 2 * sessionWindowBytes,
  allowSynchronousEvents: true,
}

export const sessionOptions = {
  settings: { initialWindowSize: streamWindowBytes, maxFrameSize: 256 * 1024, enablePush: false },
  // In megabytes, of what waits to be sent.
  maxSessionMemory: 256,
  peerMaxConcurrentStreams: 10_000,
}

/** A NAT forgets a quiet connection without a word, so each side asks for a sign of life, and ends it if none comes. */
export const streamOf = (socket: WebSocket): Duplex => {
  let isHeard = true
  const hear = (): void => void (isHeard = true)
  const timer = setInterval(() => {
    if (!isHeard) return socket.terminate()
    isHeard = false
    socket.ping()
  }, pingMillis).unref()
  socket
    .on("pong", hear)
    .on("message", hear)
    .on("close", () => clearInterval(timer))
  return createWebSocketStream(socket).on("error", () => socket.terminate())
}

/** Ends each with the other, and widens the session's own window, which no setting does. */
export const join = (session: Http2Session, socket: WebSocket): void => {
  session.on("error", () => socket.terminate()).on("close", () => socket.terminate())
  session.once("remoteSettings", () => session.destroyed || session.setLocalWindowSize(sessionWindowBytes))
  socket.on("close", () => session.destroy())
}

export const readJson = async (stream: Http2Stream): Promise<unknown> => {
  const chunks: Array<Buffer> = []
  let length = 0
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    if ((length += chunk.length) > maxJsonBytes) throw new Error("the message is too large")
    chunks.push(chunk)
  }
  return JSON.parse(Buffer.concat(chunks).toString())
}

/**
 * `close` with writes pending puts its RST_STREAM off, and a stream that is destroyed meanwhile never sends one. Node then
 * writes empty frames for it in an endless loop.
 */
const closeWhenSent = (stream: Http2Stream): void =>
  stream.writableFinished ? stream.close() : void stream.once("finish", () => stream.close())

/** What one side has sent before it went away still reaches the other, as an answer that closes its connection must. */
export const splice = (socket: Socket, stream: Http2Stream): void => {
  socket.pipe(stream).pipe(socket)
  socket
    .on("error", () => socket.destroy())
    .on("close", () => (socket.readableEnded ? closeWhenSent(stream.resume()) : stream.destroy(new Error("reset"))))
  stream
    .on("error", () => socket.destroy())
    .on("close", () => (stream.readableEnded ? socket.resume().destroySoon() : socket.destroy()))
}
