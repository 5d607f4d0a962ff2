import { optionsCheck } from "@roosthub/core/internal"
import { Redacted } from "effect"

export interface Options {
  /** A token for the whole Fly organization, since the hub creates apps. */
  readonly token: Redacted.Redacted
  /** The Fly organization's slug. */
  readonly org: string
  /** Begins the names of tenants' apps, which are global on Fly. Volumes are found by it, so it must never change. */
  readonly appPrefix: string
  /** Codes such as `ams`. The first is the default. */
  readonly regions: ReadonlyArray<string>
  /** Gives each org an app and a private network of its own, in place of the pool. */
  readonly appPerOrg?: boolean | undefined
  /** The number of apps that new volumes are spread over. 4 by default. */
  readonly poolSize?: number | undefined
  /** With `appPerOrg`, the private network that the hub is on. The organization's default one by default. */
  readonly hubNetwork?: string | undefined
  /** The hub's id by default. */
  readonly owner?: string | undefined
  /** The size of a new volume. 1 by default. */
  readonly volumeGb?: number | undefined
  /** The size up to which Fly extends a volume that fills. 10 by default. */
  readonly maxVolumeGb?: number | undefined
  /** For an instance that has no memory limit. 1024 by default. */
  readonly memoryMb?: number | undefined
  /** For a machine to get its image and boot. 180 by default. */
  readonly startTimeoutSeconds?: number | undefined
  /** `https://api.machines.dev/v1` by default. */
  readonly apiUrl?: string | undefined
  /** `https://api.fly.io/api/v1` by default. */
  readonly logsUrl?: string | undefined
}

const isSlug = (text: string): boolean => /^[a-z\d](?:[a-z\d-]*[a-z\d])?$/.test(text)

const isUrl = (text: string | undefined): boolean => {
  if (text === undefined) return true
  const url = URL.parse(text)
  return url !== null && /^https?:$/.test(url.protocol) && url.username + url.password + url.search + url.hash === ""
}

const isWithin = (value: number | undefined, min: number, max: number): boolean =>
  value === undefined || (Number.isInteger(value) && value >= min && value <= max)

const rules = [
  ["token", (o) => /^[ -~]+$/.test(Redacted.value(o.token)), "must be one line of printable ASCII"],
  ["org", (o) => isSlug(o.org), "must be the slug of a Fly organization"],
  ["appPrefix", (o) => isSlug(o.appPrefix) && o.appPrefix.length <= 30, "must be at most 30 of a-z, 0-9 and -"],
  [
    "regions",
    (o) => o.regions.length > 0 && o.regions.every((region) => /^[a-z]{3}$/.test(region)),
    "must be one or more region codes, such as ams",
  ],
  ["poolSize", (o) => isWithin(o.poolSize, 1, 64), "must be a whole number from 1 to 64"],
  ["volumeGb", (o) => isWithin(o.volumeGb, 1, 500), "must be a whole number from 1 to 500"],
  ["maxVolumeGb", (o) => isWithin(o.maxVolumeGb, o.volumeGb ?? 1, 500), "must be from a new volume's size to 500"],
  ["memoryMb", (o) => isWithin(o.memoryMb, 256, 131_072), "must be a whole number from 256 to 131072"],
  ["startTimeoutSeconds", (o) => isWithin(o.startTimeoutSeconds, 1, 3600), "must be a whole number from 1 to 3600"],
  ["apiUrl", (o) => isUrl(o.apiUrl), "must be a URL without credentials or a query"],
  ["logsUrl", (o) => isUrl(o.logsUrl), "must be a URL without credentials or a query"],
] as const satisfies ReadonlyArray<readonly [keyof Options, (options: Options) => boolean, string]>

export const checkOptions = optionsCheck<Options, keyof Options>(rules)
