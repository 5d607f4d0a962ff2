import { originOf, type Run } from "@roosthub/core/internal"
import { type buildConnector, Client } from "undici"
import { BackendSocket } from "./BackendSocket.ts"
import { maxHeaderBytes } from "./ProxySettings.ts"

/**
 * A backend may close an idle connection just as a request is written to it, and then nobody knows whether the request
 * ran. One that cannot be repeated therefore goes only on a connection that was in use a moment ago, or on a new one.
 */
const freshMillis = 25
const maxIdle = 256
const connectTimeoutMillis = 30_000

/** Which connections a request may go on. */
export type Freshness = "any" | "fresh" | "new"

export interface Connection {
  readonly client: Client
  /** When its last exchange ended. 0 for a new one. */
  idleSince: number
}

const connector =
  ({ endpoint, isAlive }: Run): buildConnector.connector =>
  (_options, done) => {
    const socket = new BackendSocket()
    const fail = (error: Error): void => done(error, null)
    const timer = setTimeout(() => socket.destroy(new Error("connecting timed out")), connectTimeoutMillis)
    socket.once("error", fail).once("close", () => clearTimeout(timer))
    socket.setNoDelay(true).connect(endpoint.port, endpoint.host, () => {
      clearTimeout(timer)
      // Alive now means alive when the connection was made, so the port was not yet anyone else's.
      if (!isAlive()) return void socket.destroy(new Error("the instance has exited"))
      socket.off("error", fail)
      done(null, socket)
    })
  }

/** The connections to one run of one instance. They end with the run, so none can lead to whoever has its port next. */
export class ConnectionPool {
  private static readonly pools = new WeakMap<Run, ConnectionPool>()

  private readonly run: Run
  /** The most recently used is last, and is used first. */
  private readonly idle: Array<Connection> = []
  private isClosed: boolean

  private constructor(run: Run) {
    this.run = run
    this.isClosed = run.ended.signal.aborted
    run.ended.signal.addEventListener("abort", () => {
      this.isClosed = true
      for (const connection of this.idle.splice(0)) this.discard(connection)
    })
  }

  static of(run: Run): ConnectionPool {
    let pool = ConnectionPool.pools.get(run)
    if (pool === undefined) ConnectionPool.pools.set(run, (pool = new ConnectionPool(run)))
    return pool
  }

  take(needs: Freshness, now: number): Connection {
    const last = needs === "new" ? undefined : this.idle.pop()
    if (last !== undefined && (needs === "any" || now - last.idleSince <= freshMillis)) return last
    if (last !== undefined) this.discard(last)
    const client = new Client(originOf(this.run), {
      connect: connector(this.run),
      maxHeaderSize: maxHeaderBytes,
      // `Exchange` keeps the time limits, since it knows which side it is waiting for.
      headersTimeout: 0,
      bodyTimeout: 0,
    })
    return { client, idleSince: 0 }
  }

  giveBack(connection: Connection, now: number): void {
    if (this.isClosed || this.idle.length >= maxIdle) return this.discard(connection)
    connection.idleSince = now
    this.idle.push(connection)
  }

  discard({ client }: Connection): void {
    // Later, because undici may be in the middle of calling its handler.
    setImmediate(() => void client.destroy())
  }
}
