import { Context, Effect, Latch, Layer, Redacted, Schedule, Semaphore } from "effect"
import type { Link } from "../calls/Call.ts"
import { HubIdentity } from "../cluster/HubIdentity.ts"
import { makeUserStore } from "../identity/UserStore.ts"
import { type Change, ChangeFeed } from "../ports/ChangeFeed.ts"
import { refuse } from "../refuse.ts"
import { makeCipher } from "../secrets/Cipher.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { inBatches } from "../store/inBatches.ts"
import { makeSettingStore } from "../store/SettingStore.ts"
import { makeRegionStore } from "./RegionStore.ts"

/** Makes this hub's cluster a region of a coordinator. */
export interface CoordinatorOptions {
  readonly url: URL
  /** What the coordinator gave when the region was added. */
  readonly token: Redacted.Redacted
}

export const coordinatorName = "coordinator"
export const regionPrefix = "region:"

const linkWith = Effect.fnUntraced(function* (token: string, ends: Omit<Link, "cipher" | "hopKey">) {
  const cipher = yield* makeCipher(Redacted.make(new TextEncoder().encode(token)))
  const link: Link = { ...ends, cipher, hopKey: yield* cipher.derive("hop") }
  return link
})

/** A region's accounts are copies, so a store is a region from its first day or never. */
const joinAs = Effect.fnUntraced(function* (region: string | null, options: CoordinatorOptions | undefined) {
  const settings = yield* makeSettingStore
  const stored = yield* settings.get("region")
  if (options === undefined)
    return stored === undefined
      ? null
      : yield* refuse(`This store is the region "${stored}". Give its --coordinator-url.`)
  if (region === null)
    return yield* refuse("--coordinator-url needs --region, with the name that the coordinator knows.")
  if (
    stored === undefined &&
    (yield* (yield* makeUserStore).list({ limit: 1 })).length > 0 &&
    (yield* settings.get("region")) === undefined
  )
    return yield* refuse(
      "This store has accounts of its own, so it cannot join a coordinator. Make it the coordinator, or use a new store.",
    )
  if ((stored ?? region) !== region)
    return yield* refuse(`This store is the region "${stored}", and --region says "${region}".`)
  yield* settings.claim("region", region)
  const ends = {
    origin: options.url.origin,
    title: "The coordinator",
    from: regionPrefix + region,
    to: coordinatorName,
  }
  return yield* linkWith(Redacted.value(options.token), ends)
})

const make = Effect.fnUntraced(function* (options: CoordinatorOptions | undefined) {
  const coordinator = yield* joinAs((yield* HubIdentity).region, options)
  const store = yield* makeRegionStore
  const masterKey = yield* MasterKey
  const feed = yield* ChangeFeed
  const context = yield* Effect.context<Effect.Services<ReturnType<typeof linkWith>>>()
  const loading = yield* Semaphore.make(1)
  const isStale = yield* Latch.make(false)
  let links: ReadonlyMap<string, Link> = new Map()
  let directory = new Map<string, string>()

  const loadAll = Effect.gen(function* () {
    const loaded = new Map<string, Link>()
    for (const { name, url, sealed_token } of yield* store.list) {
      const ends = { origin: url, title: `The region "${name}"`, from: coordinatorName, to: regionPrefix + name }
      loaded.set(name, yield* linkWith(yield* masterKey.open(sealed_token, `region:${name}`), ends))
    }
    const names = new Map(Array.from(loaded.keys(), (name) => [name, name]))
    const slugs = new Map<string, string>()
    yield* inBatches(
      (cursor) => store.listClaims(null, cursor),
      ({ slug }) => slug,
      ({ slug, region }) => Effect.sync(() => slugs.set(slug, names.get(region) ?? region)),
    )
    ;[links, directory] = [loaded, slugs]
  }).pipe(Effect.provideContext(context))

  const loadSome = Effect.fnUntraced(function* (slugs: ReadonlyArray<string>) {
    const claims = yield* store.find(slugs)
    for (const slug of slugs) directory.delete(slug)
    for (const { slug, region } of claims) directory.set(slug, region)
  })

  const apply = (change: Change) => {
    if (change._tag === "Slugs") return loading.withPermit(loadSome(change.slugs))
    return change._tag === "Regions" || change._tag === "Everything" ? loading.withPermit(loadAll) : Effect.void
  }

  yield* Effect.all([
    isStale.await,
    isStale.close,
    Effect.retry(loading.withPermit(loadAll), Schedule.spaced("1 second")),
  ]).pipe(Effect.forever, Effect.forkScoped)
  yield* feed.subscribe((change) => Effect.catch(apply(change), () => Effect.asVoid(isStale.open)))
  yield* loading.withPermit(loadAll)

  return {
    /** `null` unless this hub is in a region. */
    coordinator,
    /** By name. Empty unless this hub is a coordinator. */
    regions: (): ReadonlyMap<string, Link> => links,
    regionOfSlug: (slug: string): Link | undefined => links.get(directory.get(slug) ?? ""),
    regionOfProject: (id: string) => Effect.map(store.findByProject(id), (claim) => links.get(claim?.region ?? "")),
  }
})

/** The ties to clusters with other stores: a region's to its coordinator, and a coordinator's to its regions and their slugs. */
export class Federation extends Context.Service<Federation, Effect.Success<ReturnType<typeof make>>>()(
  "@roosthub/core/Federation",
) {
  static readonly layer = (options?: CoordinatorOptions) => Layer.effect(Federation, make(options))
}
