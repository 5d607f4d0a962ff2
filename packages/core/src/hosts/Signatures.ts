import { Context, DateTime, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, InvalidInput, NotFound, type Unavailable } from "../Errors.ts"
import { pageOf } from "../Page.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { transaction } from "../store/query.ts"
import { makeSettingStore } from "../store/SettingStore.ts"
import { type Action, describeAction } from "./Action.ts"
import { makeDesiredState } from "./desiredState.ts"
import type { ListedHost, NewSignatureRequest, SignatureId, SignatureRequest } from "./Host.ts"
import { noKeys, SigningKeys } from "./HostState.ts"
import type { HostRow } from "./HostStore.ts"
import { isOpen, makeSignatureQueue, maxOpenRequests } from "./signatureQueue.ts"
import { makeSignatureStore, type SignatureQuery, type SignatureRow } from "./SignatureStore.ts"

const keysSetting = "signing_keys"
const decodeKeys = Schema.decodeSync(Schema.fromJsonString(SigningKeys))

const present = ({
  id,
  host_id,
  status,
  target,
  blob,
  message,
  created_at,
  expires_at,
}: SignatureRow): SignatureRequest => ({
  id,
  host_id,
  status,
  target,
  description: describeAction(target),
  blob,
  message,
  created_at,
  expires_at,
})

const targetOf = Effect.fnUntraced(function* (
  { report }: HostRow,
  asked: Exclude<NewSignatureRequest, { kind: "drift" }>,
) {
  if (asked.kind === "wipe_drive") {
    const action: Action = asked
    if (report?.drives.some(({ id }) => id === asked.drive_id) === true) return action
    return yield* InvalidInput.field("drive_id", "is no drive that the host has reported")
  }
  const isIts = ({ project_id }: { readonly project_id: string }): boolean => project_id === asked.project_id
  const name = report?.applied.instances.find(isIts)?.name
  if (name === undefined) return yield* InvalidInput.field("project_id", "is no project that the host has reported")
  const action: Action = { ...asked, name }
  if (report?.instances.find(isIts)?.backups.some(({ id }) => id === asked.backup_id) === true) return action
  return yield* InvalidInput.field("backup_id", "is no backup that the host has reported of that project")
})

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeSignatureStore
  const settings = yield* makeSettingStore
  const state = yield* makeDesiredState
  const queue = yield* makeSignatureQueue
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const list = (query: SignatureQuery) =>
    Effect.map(store.list(query), (rows) => pageOf(rows.map(present), query, ({ id }) => id))

  const rowOf = Effect.fnUntraced(function* (id: string) {
    return (yield* store.find(id)) ?? (yield* NotFound.of("signature request"))
  })

  /** Gives the host's requests that wait for a signature. */
  const request = ({ id }: ListedHost, asked: NewSignatureRequest) =>
    state.withHost(
      id,
      Effect.fnUntraced(function* (host) {
        if (host.key_hash === null)
          return yield* new Conflict({ code: "host_not_enrolled", message: "No machine is enrolled as this host." })
        const standing = yield* store.listStanding(id)
        if (standing.filter(isOpen).length >= maxOpenRequests)
          return yield* new Conflict({
            code: "too_many_signature_requests",
            message: `The host has its limit of ${maxOpenRequests} open requests.`,
          })
        if (asked.kind !== "drift") return [present(yield* queue.add(host, yield* targetOf(host, asked), false))]
        for (const row of standing) yield* store.advance(row, { is_declined: false })
        yield* state.settle(host)
        return (yield* store.listStanding(id))
          .filter((row) => row.is_drift && row.status === "pending_signature")
          .map(present)
      }),
    )

  const change = Effect.fnUntraced(function* (
    id: SignatureId,
    work: (host: HostRow, row: SignatureRow) => Effect.Effect<boolean, Conflict | NotFound | Unavailable>,
  ) {
    const { host_id } = yield* rowOf(id)
    const isDone = yield* state.withHost(host_id, (host) => Effect.flatMap(rowOf(id), (row) => work(host, row)))
    const row = yield* rowOf(id)
    if (!isDone) return yield* new Conflict({ code: "request_closed", message: `The request is ${row.status}.` })
    yield* feed.publish({ _tag: "Host", id: host_id })
    return present(row)
  }, Effect.uninterruptible)

  /** The hub only passes it on. Whether it holds is for the host to say. */
  const sign = (id: SignatureId, signature: string) =>
    change(
      id,
      Effect.fnUntraced(function* (host, row) {
        if (row.status !== "pending_signature") return false
        if (DateTime.isLessThan(yield* DateTime.now, row.expires_at))
          return yield* queue.advance(host, row, "signed", { signature })
        return yield* Effect.as(queue.advance(host, row, "expired"), false)
      }),
    )

  const decline = (id: SignatureId) =>
    change(id, (host, row) =>
      row.status === "pending_signature" || row.status === "signed"
        ? queue.advance(host, row, "rejected", { message: "An operator declined it.", is_declined: row.is_drift })
        : Effect.succeed(false),
    )

  const expireOld = Effect.gen(function* () {
    const now = yield* DateTime.now
    for (const row of yield* store.listExpired(now, DateTime.subtract(now, { days: 1 })))
      yield* state.withHost(row.host_id, (host) => queue.advance(host, row, "expired"))
  })

  /** The keys that a host pins as it enrolls, unless it has been given its own. */
  const defaultKeys = Effect.map(settings.get(keysSetting), (text) => (text === undefined ? noKeys : decodeKeys(text)))

  const setDefaultKeys = Effect.fn("Signatures.setDefaultKeys")(
    function* (changes: Partial<SigningKeys>) {
      const keys = { ...(yield* defaultKeys), ...changes }
      yield* settings.set(keysSetting, JSON.stringify(keys))
      yield* audit.record("signing_keys.updated", ofPlatform("signing keys"), changes)
      return keys
    },
    (effect) => transaction(sql, effect),
  )

  return {
    list,
    get: (id: SignatureId) => Effect.map(rowOf(id), present),
    request,
    sign,
    decline,
    expireOld,
    defaultKeys,
    setDefaultKeys,
  }
})

/** The destructive changes that wait for an operator's signature, which the hub cannot make. */
export class Signatures extends Context.Service<Signatures, Effect.Success<typeof make>>()(
  "@roosthub/core/Signatures",
) {
  static readonly layer = Layer.effect(Signatures, make)
}
