/** Who this machine is. It enrolls if it is nobody yet. */
import { refuse } from "@roosthub/core/internal"
import { enrollmentOf, newToken, TokenPrefix } from "@roosthub/core/internal/agent"
import { SigningKeys } from "@roosthub/core/model"
import { Context, Effect, Layer, Option, Redacted, Schema } from "effect"
import { hash } from "node:crypto"
import { join } from "node:path"
import { Options } from "../AgentOptions.ts"
import { makeHubCalls } from "../hub/hubCalls.ts"
import { storedJson } from "../storedJson.ts"
import { newRecoveryCode, normalized, unwrap, wrap } from "./recoveryCode.ts"

const Saved = Schema.Struct({
  version: Schema.Literal(1),
  hub: Schema.String,
  host_id: Schema.String,
  org_id: Schema.String,
  name: Schema.String,
  key: Schema.String,
  backup_key: Schema.String,
  /** The hub's, at enrollment. */
  offered_keys: SigningKeys,
  /** Whether another machine has been this host. */
  is_successor: Schema.Boolean,
  /** Whether its customer has been shown a code that opens what the hub holds. */
  has_code: Schema.Boolean,
  /** The last that the hub is known to have taken. */
  enrollment: Schema.NullOr(Schema.String),
  /** Digests. A service's command line may go on naming any of them. */
  used_tokens: Schema.Array(Schema.String),
  /** Until the hub is known to have taken the key. It is saved first, so that an answer that is lost loses nothing. */
  pending_token: Schema.NullOr(Schema.String),
})
type Saved = typeof Saved.Type

const sha256 = (text: string): string => hash("sha256", text)

const recoverKey = Effect.fnUntraced(function* (hostId: string, wrapped: string | null) {
  if (wrapped === null) return yield* refuse("The hub has no backup key of this host, so there is nothing to restore.")
  const code = yield* (yield* Options).askRecoveryCode
  const outcome = "Nothing was changed, and the token can be used again."
  if (code.trim() === "")
    return yield* refuse(`No recovery code was given: type it, pipe it in, or set ROOST_RECOVERY_CODE. ${outcome}`)
  if (normalized(code) === undefined)
    return yield* refuse(`The recovery code is wrong: a code is 32 letters and digits, in groups of four. ${outcome}`)
  const key = Option.getOrUndefined(yield* unwrap(code, hostId, wrapped))
  if (key === undefined)
    return yield* refuse(`The recovery code is wrong: it does not open this host's backup key. ${outcome}`)
  return { backup_key: key, is_successor: true, has_code: true }
})

const freshKey = Effect.map(newToken(""), (backup_key) => ({
  backup_key,
  is_successor: false,
  has_code: false,
}))

const prepare = Effect.fnUntraced(function* (hub: URL, token: string, before: Saved | null) {
  const { host_id, org_id, name, signing_keys, enrollment, wrapped_key } = yield* (yield* makeHubCalls(hub)).invitation(
    token,
  )
  const own = {
    hub: hub.origin,
    key: yield* newToken(TokenPrefix.host),
    used_tokens: [...(before?.used_tokens ?? []), sha256(token)],
    pending_token: token,
  }
  if (before?.host_id === host_id) {
    const isLatest = enrollment === before.enrollment || enrollment === enrollmentOf(sha256(before.key))
    if (isLatest || before.enrollment === null) return { ...before, ...own, enrollment }
    return yield* refuse(
      "Another machine has been this host since, so the data here is out of date. Restore into an empty --data-dir.",
    )
  }
  if (before !== null)
    return yield* refuse(`The data directory belongs to the host "${before.name}", and the token to another.`)
  const backups = token.startsWith(TokenPrefix.restore) ? yield* recoverKey(host_id, wrapped_key) : yield* freshKey
  const saved: Saved = {
    version: 1,
    host_id,
    org_id,
    name,
    enrollment: null,
    offered_keys: signing_keys,
    ...own,
    ...backups,
  }
  return saved
})

const make = Effect.gen(function* () {
  const options = yield* Options
  const file = yield* storedJson(join(options.dataDir, "identity.json"), Schema.NullOr(Saved), null)
  const save = (next: Saved) =>
    Effect.as(
      file.update(() => next),
      next,
    )

  let saved = file.get()
  const token = options.enrollToken && Redacted.value(options.enrollToken).trim()
  const hub = options.hub ?? (saved === null ? undefined : new URL(saved.hub))
  if (hub !== undefined && token !== undefined && saved?.used_tokens.includes(sha256(token)) !== true)
    saved = yield* save(yield* prepare(hub, token, saved))
  if (hub === undefined || saved === null)
    return yield* refuse(`${options.dataDir} is no host's data directory yet. Give --hub and --enroll-token.`)

  const { host_id, key, backup_key, pending_token } = saved
  const calls = yield* makeHubCalls(hub, key)
  if (pending_token !== null)
    yield* calls.enroll({ token: pending_token, key_hash: sha256(key), proof: sha256(`proof:${backup_key}`) })
  saved = yield* save({ ...saved, hub: hub.origin, pending_token: null, enrollment: enrollmentOf(sha256(key)) })

  if (!saved.has_code || options.newRecoveryCode === true) {
    // Once the hub may have the new wrapping, the old code is of no use, so a start that is cut off makes another.
    // A hub that is away must not bring that about.
    yield* Effect.andThen(calls.pull, save({ ...saved, has_code: false }))
    const code = newRecoveryCode()
    yield* Effect.andThen(calls.lodge(yield* wrap(code, host_id, backup_key)), options.showRecoveryCode(code))
    yield* save({ ...saved, has_code: true })
  }

  return {
    hub,
    calls,
    key,
    hostId: host_id,
    orgId: saved.org_id,
    name: saved.name,
    enrollment: enrollmentOf(sha256(key)),
    backupKey: backup_key,
    offeredKeys: saved.offered_keys,
    isSuccessor: saved.is_successor,
  }
}).pipe(Effect.mapError(({ message }) => refuse(message)))

export class Identity extends Context.Service<Identity, Effect.Success<typeof make>>()("@roosthub/agent/Identity") {
  static readonly layer = Layer.effect(Identity, make)
}
