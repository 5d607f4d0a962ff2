import type { KeyPair } from "@roosthub/core"
import type { Certificates } from "@roosthub/core/internal"
import { Redacted } from "effect"
import type { Server as HttpServer } from "node:http"
import type { ServerHttp2Session } from "node:http2"
import type { Socket } from "node:net"
import { createSecureContext, createServer, type SecureContext, type Server, type TLSSocket } from "node:tls"
import type { Dispatch } from "../dispatch.ts"
import { hostnameOf } from "../Target.ts"
import { serveHttp2 } from "./http2Session.ts"

const contextOptions = ({ chain, key }: KeyPair) => ({ cert: chain, key: Redacted.value(key) })

/** Ends TLS. It serves HTTP/2 itself, and hands HTTP/1.1, and so WebSockets, to the server of the plain port. */
export class TlsListener {
  readonly server: Server
  /** Handshakes fail until it is set. */
  certificates: Certificates["Service"] | undefined
  private readonly contexts = new WeakMap<KeyPair, SecureContext>()
  private readonly sockets = new Set<Socket>()
  private readonly sessions = new Set<ServerHttp2Session>()
  private nameless: KeyPair | undefined

  constructor(http1: HttpServer, dispatch: Dispatch, clientTimeoutSeconds: number) {
    this.server = createServer({
      ALPNProtocols: ["h2", "http/1.1", "http/1.0"],
      SNICallback: (name, done) => done(null, this.contextFor(name)),
      handshakeTimeout: clientTimeoutSeconds * 1000,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
    })
    this.server.prependListener("connection", (socket: Socket) => {
      this.sockets.add(socket)
      socket.once("close", () => this.sockets.delete(socket))
      this.updateNameless()
    })
    this.server.on("tlsClientError", (_error, socket) => socket.destroy())
    this.server.on("secureConnection", (socket: TLSSocket) => {
      socket.disableRenegotiation()
      if (socket.alpnProtocol !== "h2") return void http1.emit("connection", socket)
      const session = serveHttp2(socket, dispatch, 2 * clientTimeoutSeconds)
      this.sessions.add(session)
      session.once("close", () => this.sessions.delete(session))
      if (!this.server.listening) session.close()
    })
  }

  get hasSessions(): boolean {
    return this.sessions.size > 0
  }

  /** Takes no more connections, and tells HTTP/2 clients to begin no more requests. */
  close(): void {
    this.server.close()
    for (const session of this.sessions) session.close()
  }

  destroy(): void {
    this.server.close()
    for (const session of this.sessions) session.destroy()
    for (const socket of this.sockets) socket.destroy()
  }

  /** Made on first use, so that a certificate that nobody asks for costs only its text. */
  private contextFor(name: string): SecureContext | undefined {
    const pair = this.certificates?.find(hostnameOf(name) ?? "")
    if (pair === undefined) return undefined
    const context = this.contexts.get(pair) ?? createSecureContext(contextOptions(pair))
    this.contexts.set(pair, context)
    return context
  }

  /**
   * Keeps up the certificate for clients that send no name. There is none where there may be others, since OpenSSL
   * could choose it over the one for a client's name when their keys are of different kinds.
   */
  private updateNameless(): void {
    const pair = this.certificates?.sole()
    if (pair === undefined || pair === this.nameless) return
    this.nameless = pair
    this.server.setSecureContext(contextOptions(pair))
  }
}
