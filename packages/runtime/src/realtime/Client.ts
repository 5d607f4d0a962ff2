import type { ProjectSettings } from "@roosthub/core/protocol"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { randomUUID } from "node:crypto"
import type { WebSocket } from "ws"
import { asSqlState } from "../lite/errors.ts"
import { identify } from "../project/credentials.ts"
import type { Engine } from "../project/Engine.ts"
import { Refusal } from "../Refusal.ts"
import { type Extension, mayWrite, readable } from "./access.ts"
import type { Channels, Published } from "./Channels.ts"
import { parseFilter } from "./filter.ts"
import type { Footprint } from "./Footprint.ts"
import { maxNameBytes, type Message, type Version } from "./frames.ts"
import { channelOf, Join, type Member, notify, type Standing, topicPrefix } from "./Member.ts"
import { type Backlog, Peer } from "./Peer.ts"
import { obstacleTo } from "./postgresChanges.ts"

/** What a project's clients have in common. */
export interface Common {
  readonly engine: Engine
  readonly channels: Channels
  readonly backlog: Backlog
  readonly footprint: Footprint
  /** Awaited before a broadcast is passed on. */
  readonly record: (published: Published) => Promise<void>
}

const maxChannels = 100
const maxJoinLength = 64 * 1024
const maxPresenceBytes = 16 * 1024
// `setTimeout` fires at once when given more.
const maxDelayMillis = 2 ** 31 - 1

const refusal = (message: string): Refusal => new Refusal(400, "invalid_request", message)

export const Name = Schema.String.check(
  Schema.makeFilter(
    (name) =>
      (/^[^\p{Cc}\p{Cs}]+$/u.test(name) && Buffer.byteLength(name) <= maxNameBytes - topicPrefix.length) ||
      "must be 1 to 246 bytes, with no control characters",
  ),
)

const Sent = Schema.Struct({
  event: Name,
  payload: Schema.optionalKey(Schema.Unknown),
  persist: Schema.optionalKey(Schema.Unknown),
})
const Presence = Schema.Struct({
  event: Schema.Literals(["track", "untrack"]),
  payload: Schema.optionalKey(Schema.Record(Schema.String, Schema.Unknown)),
})
const Token = Schema.Struct({ access_token: Schema.NullOr(Schema.String) })

const read = <A>(schema: Schema.Decoder<A>, payload: unknown): A =>
  Result.getOrThrowWith(Schema.decodeUnknownResult(schema)(payload), ({ message }) => refusal(message.slice(0, 300)))

export const notStored = (): Refusal => refusal("Broadcasts are not stored, so there is no persist or replay.")

/** One connection of supabase-js, with the channels that it has joined. */
export class Client {
  readonly peer: Peer
  readonly settings: ProjectSettings
  readonly #common: Common
  readonly #key: string
  readonly #members = new Map<string, Member>()
  #lastId = 0

  constructor(common: Common, socket: WebSocket, version: Version, settings: ProjectSettings, key: string) {
    this.#common = common
    this.settings = settings
    this.#key = key
    this.peer = new Peer(socket, version, common.backlog, (message) => this.#answer(message))
  }

  leaveAll(): void {
    for (const member of this.#members.values()) this.#leave(member)
  }

  /** After `phx_error` the client joins again by itself, and after `phx_close` it does not. */
  dismiss(member: Member, reason: string, event: "phx_error" | "phx_close"): void {
    const { topic, joinRef } = member
    if (this.#members.get(topic) !== member) return
    this.#leave(member)
    notify(member, "system", "error", reason)
    this.peer.send({ joinRef, ref: joinRef, topic, event, payload: { reason } })
  }

  #reply({ joinRef, ref, topic }: Message, status: "ok" | "error", response: object = {}): void {
    this.peer.send({ joinRef, ref, topic, event: "phx_reply", payload: { status, response } })
  }

  async #answer(message: Message): Promise<void> {
    try {
      await this.#handle(message)
    } catch (error) {
      const known = error instanceof Refusal ? error : asSqlState(error)
      if (known === undefined) throw error
      this.#reply(message, "error", { reason: known.message })
    }
  }

  async #handle(message: Message): Promise<void> {
    const { topic, event, payload, joinRef } = message
    if (topic === "phoenix" && event === "heartbeat") return this.#reply(message, "ok")
    if (event === "phx_join") return this.#join(message)
    const member = this.#members.get(topic)
    // A message of an earlier join of the same topic must not act on the present one.
    if (member === undefined || (joinRef !== null && joinRef !== member.joinRef)) {
      if (event === "phx_leave") return this.#reply(message, "ok")
      throw refusal("unmatched topic")
    }
    if (event === "access_token") return this.#renew(member, read(Token, payload).access_token)
    if (event === "phx_leave") this.#leave(member)
    else if (event === "presence") await this.#track(member, read(Presence, payload))
    else if (event === "broadcast") await this.#broadcast(member, read(Sent, payload))
    else throw refusal(`There is no event "${event.slice(0, 50)}".`)
    if (event !== "broadcast" || member.wantsAck) this.#reply(message, "ok")
  }

  async #standing(place: { topic: string; isPrivate: boolean }, given: string | null | undefined): Promise<Standing> {
    const token = given ?? this.#key
    const { caller, expiresAt } = await identify(this.settings, token)
    const channel = channelOf(place)
    const reads = place.isPrivate
      ? await readable(this.#common.engine, caller, channel)
      : new Set<Extension>(["broadcast", "presence"])
    if (reads.size === 0)
      throw refusal(`Unauthorized: You do not have permissions to read from this Channel topic: ${channel}`)
    return { token, caller, expiresAt, reads, writes: new Map() }
  }

  async #join(message: Message): Promise<void> {
    const { topic } = message
    const { length } = JSON.stringify(message.payload ?? null)
    if (length > maxJoinLength) throw refusal(`A join is at most ${maxJoinLength} characters.`)
    const { access_token, config } = read(Join, message.payload)
    if (!topic.startsWith(topicPrefix)) throw refusal("unmatched topic")
    read(Name, channelOf(message))
    if (config?.broadcast?.replay) throw notStored()
    const earlier = this.#members.get(topic)
    if (earlier !== undefined) this.#leave(earlier)
    if (this.#members.size >= maxChannels) throw refusal(`A connection can join at most ${maxChannels} channels.`)

    const place = { topic, isPrivate: config?.private ?? false }
    const subscriptions = (config?.postgres_changes ?? []).map((interest) => ({
      id: ++this.#lastId,
      interest,
      conditions: parseFilter(interest.filter ?? ""),
    }))
    const standing = await this.#standing(place, access_token)
    const published = subscriptions.length === 0 ? [] : await this.#common.engine.published()
    const [obstacle] = subscriptions.flatMap((subscription) => obstacleTo(subscription, published) ?? [])
    if (obstacle !== undefined && config?.postgres_changes_options?.wait) throw refusal(obstacle)

    const member: Member = {
      ...place,
      peer: this.peer,
      joinRef: message.joinRef ?? message.ref,
      hearsSelf: config?.broadcast?.self ?? false,
      wantsAck: config?.broadcast?.ack ?? false,
      presenceKey: String(config?.presence?.key ?? "") || randomUUID(),
      followsPresence: config?.presence?.enabled ?? true,
      subscriptions,
      standing,
    }
    this.#common.footprint.claim(member, "join", length)
    this.#members.set(topic, member)
    this.#common.channels.add(member)
    this.#watchExpiry(member)
    this.#reply(message, "ok", { postgres_changes: subscriptions.map(({ id, interest }) => ({ ...interest, id })) })
    this.#common.channels.sendPresence(member)
    if (subscriptions.length > 0)
      notify(member, "postgres_changes", obstacle ? "error" : "ok", obstacle ?? "Subscribed to PostgreSQL")
  }

  #leave(member: Member): void {
    clearTimeout(member.expiry)
    this.#members.delete(member.topic)
    this.#common.footprint.release(member)
    this.#common.channels.remove(member)
  }

  #watchExpiry(member: Member): void {
    clearTimeout(member.expiry)
    const left = member.standing.expiresAt - Date.now()
    if (left <= 0) return this.dismiss(member, "The token has expired.", "phx_close")
    if (left < Infinity) member.expiry = setTimeout(() => this.#watchExpiry(member), Math.min(left, maxDelayMillis))
  }

  async #renew(member: Member, token: string | null): Promise<void> {
    try {
      this.#common.footprint.claim(member, "token", token?.length ?? 0)
      member.standing = await this.#standing(member, token)
      if (this.#members.get(member.topic) === member) this.#watchExpiry(member)
    } catch (error) {
      const known = error instanceof Refusal ? error : asSqlState(error)
      if (known === undefined) throw error
      this.dismiss(member, known.message, "phx_close")
    }
  }

  async #checkWrite(member: Member, extension: Extension): Promise<void> {
    if (!member.isPrivate) return
    const { caller, writes } = member.standing
    if (!writes.has(extension))
      writes.set(extension, await mayWrite(this.#common.engine, caller, channelOf(member), extension))
    if (writes.get(extension) !== true || this.#members.get(member.topic) !== member) {
      throw refusal(
        `Unauthorized: You do not have permissions to write ${extension} to this Channel topic: ${channelOf(member)}`,
      )
    }
  }

  async #broadcast(member: Member, { event, payload = {}, persist }: typeof Sent.Type): Promise<void> {
    if (persist) throw notStored()
    await this.#checkWrite(member, "broadcast")
    const { isPrivate, standing } = member
    await this.#common.record({ channel: channelOf(member), isPrivate, event, payload, userId: standing.caller.userId })
    this.#common.channels.broadcast(member, { event, payload }, member)
  }

  async #track(member: Member, { event, payload = {} }: typeof Presence.Type): Promise<void> {
    const { channels } = this.#common
    if (event === "untrack") return channels.track(member, undefined)
    const bytes = Buffer.byteLength(JSON.stringify(payload))
    if (bytes > maxPresenceBytes) throw refusal(`A presence is at most ${maxPresenceBytes} bytes.`)
    this.#common.footprint.claim(member, "presence", bytes)
    await this.#checkWrite(member, "presence")
    if (!member.followsPresence) {
      member.followsPresence = true
      channels.sendPresence(member)
    }
    channels.track(member, payload)
  }
}
