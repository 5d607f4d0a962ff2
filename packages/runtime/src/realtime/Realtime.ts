import type { ProjectSettings } from "@roosthub/core/protocol"
import type { IncomingMessage } from "node:http"
import type { Duplex } from "node:stream"
import { type WebSocket, WebSocketServer } from "ws"
import { queryOf } from "../http/exchange.ts"
import type { Listener, Row } from "../project/changes.ts"
import { callerOfKey } from "../project/credentials.ts"
import type { Engine } from "../project/Engine.ts"
import { Refusal } from "../Refusal.ts"
import { Channels, type Published } from "./Channels.ts"
import { Client, type Common } from "./Client.ts"
import { Footprint } from "./Footprint.ts"
import { type Member, topicPrefix } from "./Member.ts"
import { maxFrameBytes, type Peer } from "./Peer.ts"
import { deliver } from "./postgresChanges.ts"

const maxClients = 2000

const server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: maxFrameBytes })

/** `undefined` if the handshake was malformed, which has been answered. It does not wait for anything. */
const accept = (request: IncomingMessage, socket: Duplex, head: Buffer): WebSocket | undefined => {
  let accepted: WebSocket | undefined
  server.handleUpgrade(request, socket, head, (webSocket) => (accepted = webSocket))
  return accepted
}

const haveSameKeys = (a: ProjectSettings, b: ProjectSettings): boolean =>
  a.publishable_key === b.publishable_key && a.secret_key === b.secret_key && a.jwt_secret === b.jwt_secret

/** One project's Realtime. Nothing of it is stored: a project with an open socket does not sleep. */
export class Realtime {
  readonly #channels = new Channels()
  readonly #common: Common
  readonly #clients = new Map<Peer, Client>()
  #settings: ProjectSettings | undefined

  readonly #listener: Listener = {
    onCommit: (commit) => deliver(commit, this.#subscribers(), (member, reason) => this.#rejoin(member, reason)),
    onMessage: (message) => this.#passOn(message),
    onGap: (reason) => {
      for (const member of this.#subscribers()) this.#rejoin(member, reason)
    },
  }

  constructor(engine: Engine, record: Common["record"]) {
    this.#common = { engine, channels: this.#channels, backlog: { bytes: 0 }, footprint: new Footprint(), record }
  }

  /** Ends when the socket has closed. */
  async serve(request: IncomingMessage, socket: Duplex, head: Buffer, settings: ProjectSettings): Promise<void> {
    const query = queryOf(request)
    const key = query.get("apikey") ?? String(request.headers["apikey"])
    if (callerOfKey(settings, key) === undefined)
      throw new Refusal(401, "invalid_api_key", "The API key is missing or not this project's.")
    if (this.#clients.size >= maxClients)
      throw new Refusal(429, "too_many_connections", `The project has its limit of ${maxClients} Realtime connections.`)
    this.noteSettings(settings)
    const webSocket = accept(request, socket, head)
    if (webSocket === undefined) return

    const client = new Client(this.#common, webSocket, query.get("vsn")?.startsWith("2.") ? 2 : 1, settings, key)
    this.#clients.set(client.peer, client)
    this.#common.engine.listen(this.#listener)
    await client.peer.closed
    client.leaveAll()
    this.#clients.delete(client.peer)
    if (this.#clients.size === 0) this.#common.engine.listen(undefined)
  }

  /** For a sender that has no socket. */
  async publish(published: Published): Promise<void> {
    await this.#common.record(published)
    this.send(published)
  }

  /** To the subscribers alone. */
  send({ channel, isPrivate, event, payload }: Published): void {
    this.#channels.broadcast({ topic: topicPrefix + channel, isPrivate }, { event, payload })
  }

  noteSettings(settings: ProjectSettings): void {
    if (settings === this.#settings) return
    this.#settings = settings
    for (const client of this.#clients.values()) if (!haveSameKeys(client.settings, settings)) client.peer.drop()
  }

  hangUp(): void {
    for (const peer of this.#clients.keys()) peer.drop()
  }

  #subscribers(): ReadonlyArray<Member> {
    return this.#channels.all().filter(({ subscriptions }) => subscriptions.length > 0)
  }

  /** So that an app, which reads its data afresh when it has subscribed, does not go on with a gap. */
  #rejoin(member: Member, reason: string): void {
    this.#clients.get(member.peer)?.dismiss(member, `${reason} Read the data again.`, "phx_error")
  }

  #passOn({ topic, event, payload, extension, private: isPrivate }: Row): void {
    if (extension !== "broadcast" || typeof topic !== "string" || typeof event !== "string") return
    this.#channels.broadcast({ topic: topicPrefix + topic, isPrivate: isPrivate === true }, { event, payload })
  }
}
