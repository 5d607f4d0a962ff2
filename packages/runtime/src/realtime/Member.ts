import * as Schema from "effect/Schema"
import type { Caller } from "../project/Caller.ts"
import type { Extension } from "./access.ts"
import type { Condition } from "./filter.ts"
import type { Peer } from "./Peer.ts"

/** Clients in other languages send `null` for what they leave out. */
const optional = <A extends Schema.Top>(schema: A) => Schema.optionalKey(Schema.NullOr(schema))
const Name = Schema.String.check(Schema.isMaxLength(255))

export const Interest = Schema.Struct({
  event: Schema.String.check(
    Schema.isPattern(/^(\*|insert|update|delete)$/i, { message: "must be INSERT, UPDATE, DELETE or *" }),
  ),
  schema: optional(Name),
  table: optional(Name),
  filter: optional(Schema.String),
  select: optional(Schema.Array(Name).check(Schema.isMaxLength(1600))),
})
export type Interest = typeof Interest.Type

export const Join = Schema.Struct({
  access_token: optional(Schema.String),
  config: optional(
    Schema.Struct({
      private: optional(Schema.Boolean),
      broadcast: optional(
        Schema.Struct({
          self: optional(Schema.Boolean),
          ack: optional(Schema.Boolean),
          replay: optional(Schema.Unknown),
        }),
      ),
      presence: optional(
        Schema.Struct({ key: optional(Schema.Union([Name, Schema.Finite])), enabled: optional(Schema.Boolean) }),
      ),
      postgres_changes: optional(Schema.Array(Interest).check(Schema.isMaxLength(100))),
      postgres_changes_options: optional(Schema.Struct({ wait: optional(Schema.Boolean) })),
    }),
  ),
})

export interface Subscription {
  readonly id: number
  readonly interest: Interest
  readonly conditions: ReadonlyArray<Condition>
}

/** What a member's present token lets them do. */
export interface Standing {
  /** Members with the same one see the same rows. */
  readonly token: string
  readonly caller: Caller
  /** In epoch milliseconds. */
  readonly expiresAt: number
  readonly reads: ReadonlySet<Extension>
  /** Asked on first use. */
  readonly writes: Map<Extension, boolean>
}

/** One socket's place in one channel. */
export interface Member {
  readonly peer: Peer
  /** With `realtime:` before the channel's name. */
  readonly topic: string
  readonly joinRef: string | null
  /** A private channel and a public one of the same name have nothing to do with each other. */
  readonly isPrivate: boolean
  readonly hearsSelf: boolean
  readonly wantsAck: boolean
  readonly presenceKey: string
  readonly subscriptions: ReadonlyArray<Subscription>
  standing: Standing
  followsPresence: boolean
  tracked?: { readonly phx_ref: string } | undefined
  expiry?: NodeJS.Timeout | undefined
}

export const topicPrefix = "realtime:"

export const channelOf = ({ topic }: { readonly topic: string }): string => topic.slice(topicPrefix.length)

export const tell = ({ peer, topic }: Member, event: string, payload: unknown): void =>
  peer.send({ joinRef: null, ref: null, topic, event, payload })

export const notify = (
  member: Member,
  extension: "system" | "postgres_changes",
  status: "ok" | "error",
  message: string,
): void => tell(member, "system", { extension, status, message, channel: channelOf(member) })
