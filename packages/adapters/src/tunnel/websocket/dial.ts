import type { Endpoint } from "@roosthub/core"
import { Effect } from "effect"
import { performServerHandshake, type ServerHttp2Stream } from "node:http2"
import { connect } from "node:net"
import { WebSocket } from "ws"
import { callPrefix, connectPrefix, join, readJson, sessionOptions, socketOptions, splice, streamOf } from "./wire.ts"

export interface DialOptions {
  /** `ws://` or `wss://`. */
  readonly url: URL
  readonly key: string
  readonly onOpen: () => void
  /** `signal` aborts when the hub stops waiting. */
  readonly answer: (
    name: string,
    input: unknown,
    signal: AbortSignal,
  ) => Promise<{ readonly output: unknown } | { readonly failure: string }>
  /** Where an instance listens. The hub reaches nothing else on the host or its network. */
  readonly locate: (instanceId: string) => Promise<Endpoint | undefined>
}

const serve = async (stream: ServerHttp2Stream, path: string, { answer, locate }: DialOptions): Promise<void> => {
  stream.respond({ ":status": 200 })
  if (path.startsWith(callPrefix)) {
    const gone = new AbortController()
    stream.on("close", () => gone.abort())
    stream.end(JSON.stringify(await answer(path.slice(callPrefix.length), await readJson(stream), gone.signal)))
    return
  }
  const endpoint = path.startsWith(connectPrefix) ? await locate(path.slice(connectPrefix.length)) : undefined
  if (endpoint === undefined || stream.destroyed) throw new Error("no such instance")
  splice(connect({ ...endpoint, allowHalfOpen: true, noDelay: true }), stream)
}

/** The agent's end. It serves until the connection is over, and gives the reason. */
export const dialTunnel = (options: DialOptions): Effect.Effect<string> =>
  Effect.callback((resume) => {
    const headers = { authorization: `Bearer ${options.key}` }
    const socket = new WebSocket(options.url, { ...socketOptions, headers, handshakeTimeout: 15_000 })
    let reason = "the connection closed"
    socket.on("error", (error: NodeJS.ErrnoException) => (reason = error.code ?? error.message))
    socket.on("close", () => resume(Effect.succeed(reason)))
    socket.on("open", () => {
      const session = performServerHandshake(streamOf(socket), sessionOptions)
      join(session, socket)
      session.on("stream", (stream, { ":path": path = "" }) => {
        stream.on("error", () => stream.destroy())
        serve(stream, path, options).catch(() => stream.destroy(new Error("refused")))
      })
      options.onOpen()
    })
    return Effect.sync(() => socket.terminate())
  })
