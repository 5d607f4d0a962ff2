import { DateTime, Effect } from "effect"
import { Audit, ofOrg, type Subject } from "../audit/Audit.ts"
import { newId } from "../fields.ts"
import { newToken } from "../secrets/token.ts"
import { type Action, canonical, describeAction, type SignedBlob } from "./Action.ts"
import { SignatureId, type SignatureStatus } from "./Host.ts"
import { CurrentHostSettings } from "./HostSettings.ts"
import type { HostSummary } from "./HostStore.ts"
import { makeSignatureStore, openStatuses, type SignatureRow } from "./SignatureStore.ts"
import { enrollmentOf } from "./wire.ts"

/** A host's report leads to requests, so there is a limit to what one can put before the operator. */
export const maxOpenRequests = 100
const maxRequestsAnHour = 300
const keptRequests = 500

export const ofHost = ({ org_id, name }: Pick<HostSummary, "org_id" | "name">): Subject => ofOrg({ id: org_id }, name)

export const isOpen = ({ status }: SignatureRow): boolean => openStatuses.includes(status)

/** Makes the functions that add a host's requests and move them on, each with its audit event. Hold the host's lock. */
export const makeSignatureQueue = Effect.gen(function* () {
  const store = yield* makeSignatureStore
  const audit = yield* Audit
  const { signatureSeconds } = yield* CurrentHostSettings

  const add = Effect.fnUntraced(function* (host: HostSummary, target: Action, is_drift: boolean) {
    const created_at = yield* DateTime.now
    const expires_at = DateTime.add(created_at, { seconds: signatureSeconds })
    const blob: SignedBlob = {
      version: 1,
      host_id: host.id,
      host_name: host.name,
      enrollment: enrollmentOf(host.key_hash ?? ""),
      target,
      nonce: yield* newToken(""),
      expires_at: DateTime.formatIso(expires_at),
    }
    const row: SignatureRow = {
      id: SignatureId.make(yield* newId),
      host_id: host.id,
      status: "pending_signature",
      target,
      blob: canonical(blob),
      signature: null,
      message: null,
      is_drift,
      is_declined: false,
      created_at,
      expires_at,
    }
    yield* Effect.andThen(store.insert(row), store.prune(host.id, keptRequests))
    yield* audit.record("signature.requested", ofHost(host), { id: row.id, action: describeAction(target) })
    return row
  })

  /** `false` if it has moved on already. */
  const advance = Effect.fnUntraced(function* (
    host: HostSummary,
    row: SignatureRow,
    status: SignatureStatus,
    more: Partial<Pick<SignatureRow, "signature" | "message" | "is_declined">> = {},
  ) {
    if (!(yield* store.advance(row, { status, ...more }))) return false
    const details = { id: row.id, action: describeAction(row.target), message: more.message ?? null }
    yield* audit.record(`signature.${status}`, ofHost(host), details)
    return true
  })

  /** Has a request open for each action that a host's state needs, and none for what it no longer does. */
  const follow = Effect.fnUntraced(function* (host: HostSummary, needed: ReadonlyArray<Action>) {
    const missing = new Map(needed.map((action) => [canonical(action), action]))
    const standing = yield* store.listStanding(host.id)
    const wanted = new Set(missing.keys())
    for (const row of standing.filter(({ is_drift }) => is_drift)) {
      missing.delete(canonical(row.target))
      if (wanted.has(canonical(row.target))) continue
      if (row.is_declined) yield* store.advance(row, { is_declined: false })
      else if (row.status !== "delivered")
        yield* advance(host, row, "rejected", { message: "The change is no longer wanted." })
    }
    const hourAgo = DateTime.subtract(yield* DateTime.now, { hours: 1 })
    if (missing.size === 0 || (yield* store.hasManySince(host.id, maxRequestsAnHour, hourAgo))) return
    for (const action of [...missing.values()].slice(0, Math.max(0, maxOpenRequests - standing.filter(isOpen).length)))
      yield* add(host, action, true)
  })

  /** For a host whose machine is no longer the one that they name. */
  const rejectAll = Effect.fnUntraced(function* (host: HostSummary) {
    for (const row of (yield* store.listStanding(host.id)).filter(isOpen))
      yield* advance(host, row, "rejected", { message: "The host's key has been revoked." })
  })

  return { add, advance, follow, rejectAll }
})
