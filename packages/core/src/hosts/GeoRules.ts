import { Array as Arr, Context, Effect, Latch, Layer, Option } from "effect"
import { Audit } from "../audit/Audit.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { Conflict } from "../Errors.ts"
import { HubAddress } from "../hub/HubAddress.ts"
import { News } from "../news/News.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { Firewall, type GeoRule } from "../ports/Firewall.ts"
import { InstanceOwner } from "../ports/Orchestrator.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { makeDesiredState } from "./desiredState.ts"
import type { ListedHost } from "./Host.ts"
import { type HostSummary, makeHostStore } from "./HostStore.ts"
import { ofHost } from "./signatureQueue.ts"

/** It also puts back what someone has changed at the provider. */
const recheckMillis = 3_600_000
const retryMillis = 60_000

interface Applied {
  readonly text: string
  readonly at: number
  readonly errors: ReadonlyMap<string, string>
}

const make = Effect.gen(function* () {
  const firewall = Option.getOrUndefined(yield* Effect.serviceOption(Firewall))
  const store = yield* makeHostStore
  const state = yield* makeDesiredState
  const routes = yield* RouteTable
  const address = yield* HubAddress
  const owner = yield* InstanceOwner
  const feed = yield* ChangeFeed
  const news = yield* News
  const audit = yield* Audit

  const set = Effect.fnUntraced(function* (
    host: ListedHost,
    countries: ReadonlyArray<string> | null,
    isLifted: boolean,
  ) {
    if (firewall === undefined)
      return yield* new Conflict({
        code: "geo_off",
        message: "This hub has no firewall to put rules in. Its operator sets --firewall.",
      })
    const sorted = countries && Arr.dedupe(countries).toSorted()
    const record = audit.record(isLifted ? "host.geo_lifted" : "host.geo_set", ofHost(host), {
      allowed_countries: sorted,
    })
    yield* state.withHost(host.id, () =>
      Effect.andThen(store.setGeo(host.id, sorted, isLifted ? "lifted" : "pending"), record),
    )
    yield* feed.publish({ _tag: "Host", id: host.id })
  }, Effect.uninterruptible)

  /** Every address of the host's projects, the path form included, which would otherwise be a way round. */
  const ruleOf = Effect.fnUntraced(function* ({ id, geo_countries: countries, geo_status }: HostSummary) {
    const projects = (yield* store.listPlaced(id)).flatMap(
      ({ project_id }) => routes.findById(project_id)?.settings ?? [],
    )
    if (countries === null || geo_status === "lifted" || projects.length === 0) return []
    const hubNames = Arr.dedupe([new URL(address.url).hostname, address.domain])
    const rule: GeoRule = {
      id,
      countries,
      hostnames: projects.flatMap(({ slug, domains }) => [
        `${slug}.${address.domain}`,
        ...domains.map(({ shape }) => shape),
      ]),
      paths: projects.flatMap(({ slug }) => hubNames.map((hostname) => ({ hostname, path: `/p/${slug}` }))),
    }
    return [rule]
  })

  const keepInStep = Effect.fnUntraced(function* ({ reconcile }: Firewall["Service"]) {
    const hasNews = yield* Latch.make(false)
    yield* feed.subscribe(({ _tag }) =>
      _tag === "Host" || _tag === "Project" || _tag === "Everything" ? Effect.asVoid(hasNews.open) : Effect.void,
    )
    let applied: Applied = { text: "", at: 0, errors: new Map() }

    /** Gives the time until it is to look again by itself. */
    const pass = Effect.gen(function* () {
      yield* hasNews.close
      const hosts = yield* store.listWithGeo
      const rules = (yield* Effect.forEach(hosts, ruleOf)).flat()
      const text = JSON.stringify(rules)
      const pause = applied.errors.size > 0 ? retryMillis : recheckMillis
      if (
        text !== applied.text ||
        Date.now() - applied.at >= pause ||
        hosts.some(({ geo_status }) => geo_status === "pending")
      ) {
        const errors = yield* Effect.catch(reconcile(owner, rules), ({ message }) =>
          Effect.as(
            Effect.logError(`The geo rules are not in step: ${message}`),
            new Map(["", ...hosts.map(({ id }) => id)].map((id) => [id, message])),
          ),
        )
        applied = { text, at: Date.now(), errors }
      }
      for (const host of hosts) {
        const error = applied.errors.get(host.id) ?? null
        const status =
          host.geo_status === "lifted"
            ? "lifted"
            : error !== null
              ? "failed"
              : host.geo_countries === null
                ? "off"
                : "applied"
        if (status === host.geo_status && error === host.geo_error) continue
        yield* store.settleGeo(host, status, error)
        news.publish("status", host.org_id)
      }
      return applied.errors.size > 0 ? retryMillis : recheckMillis
    })

    const turn = Effect.flatMap(
      Effect.orElseSucceed(pass, () => retryMillis),
      (wait) => Effect.timeoutOption(Effect.andThen(hasNews.await, Effect.sleep("500 millis")), wait),
    )
    yield* Effect.forkScoped(Effect.forever(turn))
  })
  if (firewall !== undefined) yield* (yield* Cluster).asLeader(keepInStep(firewall))

  return {
    /** `null` lets every country in. */
    allow: (host: ListedHost, countries: ReadonlyArray<string> | null) => set(host, countries, false),
    /** The customer's choice is kept, and holds again when it is next set. */
    lift: (host: ListedHost) => set(host, host.geo.allowed_countries, true),
  }
})

/** The countries from which a host's projects can be reached, kept in step with the firewall by the leader. */
export class GeoRules extends Context.Service<GeoRules, Effect.Success<typeof make>>()("@roosthub/core/GeoRules") {
  static readonly layer = Layer.effect(GeoRules, make)
}
