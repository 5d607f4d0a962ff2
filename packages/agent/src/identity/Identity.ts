/** Who this machine is. It enrolls if it is nobody yet. */
import { StartupError } from "@roosthub/core"
import { enrollmentOf, newToken, TokenPrefix } from "@roosthub/core/agent"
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
  wrapped_key: Schema.String,
  /** The hub's, at enrollment. */
  offered_keys: SigningKeys,
  /** Whether another machine has been this host. */
  is_successor: Schema.Boolean,
  /** Whether its customer has been shown a code that opens what the hub holds. */
  has_code: Schema.Boolean,
  token_hash: Schema.String,
  /** Until the hub is known to have taken the key. It is saved first, so that an answer that is lost loses nothing. */
  pending_token: Schema.NullOr(Schema.String),
})
type Saved = typeof Saved.Type

const refuse = (message: string): StartupError => new StartupError({ message })
const sha256 = (text: string): string => hash("sha256", text)

const recoverKey = Effect.fnUntraced(function* (hostId: string, wrapped: string | null) {
  if (wrapped === null) return yield* refuse("The hub has no backup key of this host, so there is nothing to restore.")
  const code = yield* (yield* Options).askRecoveryCode
  const outcome = "Nothing was changed, and the token can be used again."
  if (normalized(code) === undefined)
    return yield* refuse(`The recovery code is wrong: a code is 32 letters and digits, in groups of four. ${outcome}`)
  const key = Option.getOrUndefined(yield* unwrap(code, hostId, wrapped))
  if (key === undefined)
    return yield* refuse(`The recovery code is wrong: it does not open this host's backup key. ${outcome}`)
  return { backup_key: key, wrapped_key: wrapped, is_successor: true, has_code: true }
})

const freshKey = Effect.map(newToken(""), (backup_key) => ({
  backup_key,
  wrapped_key: "",
  is_successor: false,
  has_code: false,
}))

const prepare = Effect.fnUntraced(function* (hub: URL, token: string, before: Saved | null) {
  const { host_id, org_id, name, signing_keys, wrapped_key } = yield* (yield* makeHubCalls(hub)).invitation(token)
  const own = {
    hub: hub.origin,
    key: yield* newToken(TokenPrefix.host),
    token_hash: sha256(token),
    pending_token: token,
  }
  if (before?.host_id === host_id) return { ...before, ...own }
  if (before !== null)
    return yield* refuse(`The data directory belongs to the host "${before.name}", and the token to another.`)
  const backups = token.startsWith(TokenPrefix.restore) ? yield* recoverKey(host_id, wrapped_key) : yield* freshKey
  const saved: Saved = { version: 1, host_id, org_id, name, offered_keys: signing_keys, ...own, ...backups }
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
  const isResumed = token === undefined || sha256(token) === saved?.token_hash
  if (hub !== undefined && !isResumed) saved = yield* save(yield* prepare(hub, token, saved))
  if (hub === undefined || saved === null)
    return yield* refuse(`${options.dataDir} is no host's data directory yet. Give --hub and --enroll-token.`)

  const { host_id, key, backup_key, pending_token } = saved
  const calls = yield* makeHubCalls(hub, key)
  const code = saved.has_code && options.newRecoveryCode !== true ? undefined : newRecoveryCode()
  const wrapped_key = code === undefined ? saved.wrapped_key : yield* wrap(code, host_id, backup_key)
  // Once the hub may have the new wrapping, the old code is of no use, so a start that is cut off makes another.
  if (code !== undefined) yield* save({ ...saved, has_code: false })
  if (pending_token !== null) yield* calls.enroll({ token: pending_token, key_hash: sha256(key), wrapped_key })
  // An enrollment that is repeated changes nothing at the hub, so it does not carry a new wrapping there.
  if (code !== undefined && (isResumed || pending_token === null)) yield* calls.lodge(wrapped_key)
  if (code !== undefined) yield* options.showRecoveryCode(code)
  yield* save({ ...saved, hub: hub.origin, wrapped_key, has_code: true, pending_token: null })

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
