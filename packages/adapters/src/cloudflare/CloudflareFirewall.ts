/** Keeps geo rules among a zone's custom firewall rules. See `docs/hosts.md`. */
import { Firewall, FirewallError, type GeoRule, type StartupError } from "@roosthub/core"
import { Effect, Layer, Schema } from "effect"
import { makeCall, type Options, optionsFromVariables } from "./api.ts"
import { expressionOf } from "./expression.ts"

export type { Options } from "./api.ts"

const phase = "http_request_firewall_custom"
const zonesInPage = 50

const Zone = Schema.Struct({ id: Schema.String, name: Schema.String })
type Zone = typeof Zone.Type

const Rule = Schema.Struct({
  id: Schema.String,
  ref: Schema.optional(Schema.String),
  action: Schema.String,
  expression: Schema.String,
  enabled: Schema.optional(Schema.Boolean),
})
const Ruleset = Schema.Struct({ id: Schema.String, rules: Schema.optional(Schema.Array(Rule)) })

const plain = (id: string): string => id.replace(/[^A-Za-z0-9]/g, "")

/** The longest ending of the name that the account has. */
const zoneOf = (zones: ReadonlyArray<Zone>, hostname: string): Zone | undefined =>
  zones
    .filter(({ name }) => hostname === name || hostname.endsWith(`.${name}`))
    .toSorted((a, b) => b.name.length - a.name.length)[0]

export const layer = (options: Options): Layer.Layer<Firewall> => {
  const call = makeCall(options)

  const listZones = Effect.gen(function* () {
    const zones: Array<Zone> = []
    for (let page = 1; zones.length === (page - 1) * zonesInPage; page++)
      zones.push(...(yield* call(Schema.Array(Zone), "GET", `/zones?per_page=${zonesInPage}&page=${page}`)))
    return zones
  })

  /** Each rule is written by itself, because a `PUT` of the set would replace the zone's other rules too. */
  const reconcileZone = Effect.fnUntraced(function* (
    { id }: Zone,
    prefix: string,
    wanted: ReadonlyArray<GeoRule>,
    errors: Map<string, string>,
  ) {
    const rulesets = `/zones/${id}/rulesets`
    const found = yield* Effect.catchIf(
      call(Ruleset, "GET", `${rulesets}/phases/${phase}/entrypoint`),
      ({ status }) => status === 404,
      () => Effect.undefined,
    )
    if (found === undefined && wanted.length === 0) return
    const ruleset =
      found ?? (yield* call(Ruleset, "POST", rulesets, { name: "default", kind: "zone", phase, rules: [] }))
    const path = `${rulesets}/${ruleset.id}/rules`
    const own = ruleset.rules?.filter(({ ref }) => ref?.startsWith(prefix)) ?? []

    // First, since a zone has room for few rules.
    for (const rule of own)
      if (!wanted.some((it) => prefix + plain(it.id) === rule.ref))
        yield* call(Schema.Unknown, "DELETE", `${path}/${rule.id}`)
    for (const rule of wanted) {
      const body = {
        ref: prefix + plain(rule.id),
        description: `Roost: allowed countries of the host ${rule.id}`,
        action: "block",
        expression: expressionOf(rule),
        enabled: true,
      }
      const present = own.find(({ ref }) => ref === body.ref)
      if (present?.expression === body.expression && present.action === body.action && present.enabled !== false)
        continue
      const write =
        present === undefined
          ? call(Schema.Unknown, "POST", path, body)
          : call(Schema.Unknown, "PATCH", `${path}/${present.id}`, body)
      yield* Effect.catch(write, ({ message }) => Effect.sync(() => errors.set(rule.id, message)))
    }
  })

  const reconcile = Effect.fnUntraced(function* (owner: string, rules: ReadonlyArray<GeoRule>) {
    const zones = yield* Effect.mapError(listZones, ({ message }) => new FirewallError({ message }))
    const errors = new Map<string, string>()
    for (const { id, hostnames } of rules) {
      const outside = hostnames.filter((name) => zoneOf(zones, name) === undefined)
      if (outside.length > 0)
        errors.set(id, `These are in none of the operator's Cloudflare zones, and stay open: ${outside.join(", ")}`)
    }
    for (const zone of zones) {
      const wanted = rules
        .map((rule) => ({
          ...rule,
          hostnames: rule.hostnames.filter((name) => zoneOf(zones, name) === zone),
          paths: rule.paths.filter(({ hostname }) => zoneOf(zones, hostname) === zone),
        }))
        .filter(({ hostnames, paths }) => hostnames.length + paths.length > 0)
      // With no rule for it, the failure is still told under the zone's id, so that the hub tries again.
      yield* Effect.catch(reconcileZone(zone, `roost_${plain(owner)}_`, wanted, errors), ({ message, status }) =>
        Effect.sync(() => [...(status === 403 ? [] : [zone]), ...wanted].forEach(({ id }) => errors.set(id, message))),
      )
    }
    return errors
  })

  return Layer.succeed(Firewall, { reconcile })
}

/** `layer`, with the token from `ROOST_CLOUDFLARE_API_TOKEN`. */
export const layerConfig: Layer.Layer<Firewall, StartupError> = Layer.unwrap(Effect.map(optionsFromVariables, layer))
