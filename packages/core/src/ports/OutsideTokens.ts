import { Context, type Effect, Schema } from "effect"
import type { OrgRole } from "../access/roles.ts"
import type { OutsideIdentity } from "./IdentityProviders.ts"

export class OutsideTokenError extends Schema.TaggedError<OutsideTokenError>()("OutsideTokenError", {
  /** `Unavailable` if the token could not be judged. */
  reason: Schema.Literals(["Refused", "Unavailable"]),
  /** For the caller. It holds nothing of the token. */
  message: Schema.String,
}) {}

export interface OutsideClaims extends OutsideIdentity {
  /** In epoch milliseconds. */
  readonly issuedAt: number
  /** The provider's organization that the person is acting in. */
  readonly org: { readonly id: string; readonly name: string | null; readonly role: OrgRole } | null
}

/** Lets the API take an outside provider's own tokens as bearer tokens. */
export class OutsideTokens extends Context.Service<
  OutsideTokens,
  {
    /** It is stored with each person and org, so with another they are others. */
    readonly issuer: string
    readonly verify: (token: string) => Effect.Effect<OutsideClaims, OutsideTokenError>
  }
>()("@roosthub/core/OutsideTokens") {}
