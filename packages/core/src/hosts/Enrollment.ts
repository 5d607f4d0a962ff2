import { Context, DateTime, Effect, Layer } from "effect"
import { Audit } from "../audit/Audit.ts"
import { Unauthorized } from "../Errors.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeTokenHasher } from "../secrets/token.ts"
import { makeDesiredState } from "./desiredState.ts"
import type { SigningKeys } from "./HostState.ts"
import { type HostRow, type HostSummary, makeHostStore } from "./HostStore.ts"
import { makeSignatureQueue, ofHost } from "./signatureQueue.ts"
import { Signatures } from "./Signatures.ts"
import type { EnrollRequest, HostInvitation } from "./wire.ts"

const badToken = (): Unauthorized =>
  new Unauthorized({
    code: "invalid_token",
    message: "The enrollment token is unknown, used or expired. Ask the hub's operator for another.",
  })

const make = Effect.gen(function* () {
  const store = yield* makeHostStore
  const state = yield* makeDesiredState
  const queue = yield* makeSignatureQueue
  const hashToken = yield* makeTokenHasher
  const signatures = yield* Signatures
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const invited = Effect.fnUntraced(function* (token: string) {
    return (yield* store.findInvited(yield* hashToken(token), yield* DateTime.now)) ?? (yield* badToken())
  })

  const keysOf = ({ spec: { signing_keys: own } }: HostRow) =>
    Effect.map(signatures.defaultKeys, (usual): SigningKeys => ({
      daily: own.daily ?? usual.daily,
      recovery: own.recovery ?? usual.recovery,
    }))

  /** It uses nothing up, so a wrong recovery code can be tried again, and the old machine keeps its key until then. */
  const invitation = Effect.fnUntraced(function* (token: string) {
    const host = yield* invited(token)
    const { id, org_id, name, enrollment, wrapped_key } = host
    const answer: HostInvitation = {
      host_id: id,
      org_id,
      name,
      enrollment,
      wrapped_key,
      signing_keys: yield* keysOf(host),
    }
    return answer
  })

  const enroll = Effect.fn("Enrollment.enroll")(function* ({ token, key_hash, proof }: EnrollRequest) {
    if ((yield* store.findByKey(key_hash)) !== undefined) return
    const { id } = yield* invited(token)
    yield* state.withHost(
      id,
      Effect.fnUntraced(function* (host) {
        const proofHash = yield* hashToken(proof)
        if (host.wrapped_key !== null && host.proof_hash !== proofHash)
          return yield* new Unauthorized({
            code: "invalid_credentials",
            message: "Only a machine that has the host's backup key can replace it.",
          })
        if (!(yield* store.enroll(yield* hashToken(token), key_hash, proofHash))) return yield* badToken()
        if (host.wrapped_key === null) yield* store.setSpec(id, { ...host.spec, signing_keys: yield* keysOf(host) })
        yield* queue.rejectAll(host)
        if (host.key_hash !== null) yield* audit.record("host.key_revoked", ofHost(host))
        yield* audit.record("host.enrolled", ofHost(host), { is_restore: host.wrapped_key !== null })
      }),
    )
    yield* feed.publish({ _tag: "Host", id })
  }, Effect.uninterruptible)

  const authenticate = Effect.fnUntraced(function* (key: string) {
    const host = yield* store.findByKey(yield* hashToken(key))
    return (
      host ??
      (yield* new Unauthorized({
        code: "host_key_refused",
        message: "The hub does not know this host's key, or has revoked it.",
      }))
    )
  })

  const lodge = (host: HostSummary, wrappedKey: string) =>
    state.withHost(host.id, () =>
      Effect.andThen(store.setWrappedKey(host.id, wrappedKey), audit.record("host.recovery_code_set", ofHost(host))),
    )

  return { invitation, enroll, authenticate, lodge }
})

/** How a machine becomes a host, and proves from then on that it is. */
export class Enrollment extends Context.Service<Enrollment, Effect.Success<typeof make>>()(
  "@roosthub/core/Enrollment",
) {
  static readonly layer = Layer.effect(Enrollment, make)
}
