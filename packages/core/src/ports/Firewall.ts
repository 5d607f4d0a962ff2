import { Context, type Effect, Schema } from "effect"

export class FirewallError extends Schema.TaggedError<FirewallError>()("FirewallError", {
  /** Customers see it, so it holds no token. */
  message: Schema.String,
}) {}

/** Only visitors from `countries` may reach these. */
export interface GeoRule {
  readonly id: string
  readonly countries: ReadonlyArray<string>
  /** One that begins with `*.` stands for the names under it. */
  readonly hostnames: ReadonlyArray<string>
  /** Each stands for itself and for what is under it. */
  readonly paths: ReadonlyArray<{ readonly hostname: string; readonly path: string }>
}

/** A firewall in front of the hub. */
export class Firewall extends Context.Service<
  Firewall,
  {
    /** Makes these the only rules of `owner`, and touches nobody else's. Gives, by id, why a rule does not hold in full. */
    readonly reconcile: (
      owner: string,
      rules: ReadonlyArray<GeoRule>,
    ) => Effect.Effect<ReadonlyMap<string, string>, FirewallError>
  }
>()("@roosthub/core/Firewall") {}
