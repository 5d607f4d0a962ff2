/** What an agent and its hub say to each other. The agent begins every connection. */
import { Schema } from "effect"
import { call } from "../calls/Call.ts"
import { Id, intBetween, Name } from "../fields.ts"
import { atMost, HostState, maxInstancesOnHost, SigningKeys, Word } from "./HostState.ts"
import { HostReport, Outcome } from "./Report.ts"

export const AgentPath = {
  /** Says what a token is for, and does not use it up. */
  invitation: "/api/v1/agent/invitation",
  enroll: "/api/v1/agent/enroll",
  escrow: "/api/v1/agent/escrow",
  desired: "/api/v1/agent/desired",
  report: "/api/v1/agent/report",
  instanceReport: "/api/v1/agent/instance-report",
  /** With `?key=` for one, and `?prefix=` for a list. */
  blob: "/api/v1/agent/blob",
  blobs: "/api/v1/agent/blobs",
  /** A WebSocket. It is outside the API, because it goes to the process that runs instances. */
  tunnel: "/_roost/tunnel",
} as const

export const maxHostBlobBytes = 32 * 1024 * 1024

const text = (length: number) => Schema.String.check(Schema.isMaxLength(length))

export const TokenRequest = Schema.Struct({ token: text(200) })

/** The host's backup key, sealed under a recovery code that the hub never sees. */
const WrappedKey = text(500)

export const HostInvitation = Schema.Struct({
  host_id: Id,
  org_id: Id,
  name: Name,
  signing_keys: SigningKeys,
  /** Both are set if a machine has been this host. */
  enrollment: Schema.NullOr(Word),
  wrapped_key: Schema.NullOr(WrappedKey),
})
export type HostInvitation = typeof HostInvitation.Type

/** The agent makes its own key and sends the SHA-256, so a call whose answer was lost can be repeated. */
export const EnrollRequest = Schema.Struct({
  ...TokenRequest.fields,
  key_hash: Schema.String.check(Schema.isPattern(/^[0-9a-f]{64}$/)),
  /** A digest of the backup key. Once that is lodged, only a machine that has it can become the host. */
  proof: text(200),
})
export type EnrollRequest = typeof EnrollRequest.Type

export const EscrowRequest = Schema.Struct({ wrapped_key: WrappedKey })

/** Names one machine's time as a host. */
export const enrollmentOf = (keyHash: string): string => keyHash.slice(0, 16)

export const Delivered = Schema.Struct({ id: Id, blob: text(10_000), signature: Schema.NullOr(text(10_000)) })
export type Delivered = typeof Delivered.Type

export const Desired = Schema.Struct({
  generation: Schema.Int,
  state: HostState,
  /** By project. */
  report_keys: Schema.Record(Id, text(200)),
  actions: Schema.Array(Delivered).check(atMost(100)),
  /** Grows when someone asks for a backup now. */
  backup_request: Schema.Int,
  report_seconds: intBetween(1, 3600),
})
export type Desired = typeof Desired.Type

export const ReportRequest = Schema.Struct({ report: HostReport, outcomes: Schema.Array(Outcome).check(atMost(200)) })
export type ReportRequest = typeof ReportRequest.Type

export const BlobList = Schema.Array(Schema.Struct({ key: Schema.String, size: Schema.Int }))
export const BlobRemoval = Schema.Struct({ keys: Schema.Array(text(512)).check(atMost(1000)) })

const Live = Schema.Struct({ id: Id, startId: Word })
const Values = Schema.Record(Schema.String, Schema.String)

/** It names no command or image: those are the host's own. */
export const StartRequest = Schema.Struct({
  ...Live.fields,
  token: Schema.NullOr(Schema.String),
  secrets: Values,
  placeholders: Values,
})
export type StartRequest = typeof StartRequest.Type

/** What a hub asks through the tunnel. None of it can destroy anything. */
export const TunnelCalls = {
  /** Has the agent pull its desired state now. */
  sync: call("sync", Schema.Null, Schema.Null),
  start: call("start", StartRequest, Live),
  stop: call("stop", Schema.Struct({ id: Id, graceSeconds: intBetween(0, 3600) }), Schema.Null),
  list: call("list", Schema.Null, Schema.Array(Live).check(atMost(maxInstancesOnHost))),
  /** Answers when there are any. */
  exits: call(
    "exits",
    Schema.Null,
    Schema.Array(Schema.Struct({ ...Live.fields, reason: text(500) })).check(atMost(1000)),
  ),
  stats: call(
    "stats",
    Id,
    Schema.Struct({ memoryBytes: intBetween(0, Number.MAX_SAFE_INTEGER), cpuSeconds: Schema.Finite }),
  ),
  bytes: call("bytes", Id, Schema.NullOr(intBetween(0, 1e15))),
  logs: call(
    "logs",
    Schema.Struct({ id: Id, tail: intBetween(1, 10_000), cursor: Schema.optional(Schema.String) }),
    Schema.Struct({ lines: Schema.Array(Schema.String), cursor: text(200) }),
  ),
}
