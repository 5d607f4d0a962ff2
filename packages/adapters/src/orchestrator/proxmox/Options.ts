import { optionsCheck } from "@roosthub/core/internal"
import { Redacted } from "effect"
import { X509Certificate } from "node:crypto"
import { isIPv4 } from "node:net"
import { referenceOf } from "./images.ts"
import { contains, parseRange } from "./network.ts"

export interface Options {
  /** Such as `https://pve.example.com:8006`. */
  readonly url: string
  /** `USER@REALM!TOKENID=SECRET`. */
  readonly token: Redacted.Redacted
  /** The SHA-256 fingerprint of the only certificate to trust. */
  readonly fingerprint?: string | undefined
  /** The only authority to trust, as PEM. With neither this nor a fingerprint, Node's authorities are trusted. */
  readonly ca?: string | undefined
  readonly node: string
  /** The image of the built-in templates and of movers. */
  readonly runtimeImage: string
  /** The image of the containers that own volumes and never run. `runtimeImage` by default. */
  readonly keeperImage?: string | undefined
  /** For volumes and root disks. `local-lvm` by default. */
  readonly storage?: string | undefined
  /** For pulled images. `local` by default. */
  readonly imageStorage?: string | undefined
  /** For vzdump's archives. Without it the orchestrator has no `snapshots`. */
  readonly backupStorage?: string | undefined
  readonly pool?: string | undefined
  readonly bridge: string
  /** The bridge's IPv4 network, such as `10.77.0.0/16`. Containers get its addresses. */
  readonly subnet: string
  /** The subnet's first address by default. */
  readonly gateway?: string | undefined
  /** The addresses or networks that hubs connect from. Containers accept nobody else. */
  readonly hubAddresses: ReadonlyArray<string>
  /** 8 by default. */
  readonly volumeGib?: number | undefined
  /** 4 by default. */
  readonly rootGib?: number | undefined
  /** `false` leaves consoles unread, which saves some processes on the node for each running container. */
  readonly logs?: boolean | undefined
  /** Marks this hub's containers. `InstanceOwner` by default. */
  readonly owner?: string | undefined
}

export const storageOf = (options: Options): string => options.storage ?? "local-lvm"
export const rootfsOf = (options: Options): string => `${storageOf(options)}:${options.rootGib ?? 4}`

const isOrigin = (text: string): boolean => {
  const url = URL.parse(text)
  return url?.protocol === "https:" && url.href === `${url.origin}/`
}

const isCertificate = (pem: string): boolean => {
  try {
    return new X509Certificate(pem).raw.length > 0
  } catch {
    return false
  }
}

const isSubnet = (text: string): boolean => {
  const { prefix = 0 } = parseRange(text) ?? {}
  return prefix >= 8 && prefix <= 29
}

const isName = (text: string | undefined): boolean => text === undefined || /^[a-z\d][\w.-]*$/i.test(text)
const isSize = (gib: number | undefined): boolean => gib === undefined || (Number.isInteger(gib) && gib > 0)
const isImage = (text: string | undefined): boolean => text === undefined || referenceOf(text) !== undefined

const nameRule = "must be a name of letters, digits, _, - and ."
const imageRule = "must be an image with a tag and no digest, such as ghcr.io/acme/runtime:1"
const sizeRule = "must be a whole number above 0"

const rules = [
  ["url", (o) => isOrigin(o.url), "must be a URL such as https://pve.example.com:8006, without a path"],
  [
    "token",
    (o) => /^(?=[!-~]+$)[^!]+@[^!]+![^=]+=.+$/.test(Redacted.value(o.token)),
    "must look like USER@REALM!TOKENID=SECRET",
  ],
  [
    "fingerprint",
    (o) => o.fingerprint === undefined || /^[\da-f]{64}$/i.test(o.fingerprint.replaceAll(":", "")),
    "must be a SHA-256 fingerprint: 32 bytes in hex, with or without colons",
  ],
  ["ca", (o) => o.ca === undefined || isCertificate(o.ca), "must hold a certificate in PEM"],
  ["ca", (o) => o.ca === undefined || o.fingerprint === undefined, "cannot be combined with a fingerprint"],
  ["node", (o) => isName(o.node), nameRule],
  ["runtimeImage", (o) => isImage(o.runtimeImage), imageRule],
  ["keeperImage", (o) => isImage(o.keeperImage), imageRule],
  ["storage", (o) => isName(o.storage), nameRule],
  ["imageStorage", (o) => isName(o.imageStorage), nameRule],
  ["backupStorage", (o) => isName(o.backupStorage), nameRule],
  ["pool", (o) => o.pool === undefined || o.pool.split("/").every(isName), nameRule],
  ["bridge", (o) => isName(o.bridge), nameRule],
  ["subnet", (o) => isSubnet(o.subnet), "must be an IPv4 network from /8 to /29, such as 10.77.0.0/16"],
  [
    "gateway",
    (o) => o.gateway === undefined || (isIPv4(o.gateway) && contains(o.subnet, o.gateway)),
    "must be an address in the subnet",
  ],
  [
    "hubAddresses",
    (o) => o.hubAddresses.length > 0 && o.hubAddresses.every((it) => parseRange(it) !== undefined),
    "must be one or more IPv4 addresses or networks",
  ],
  [
    "hubAddresses",
    (o) => !o.hubAddresses.some((it) => contains(it, o.subnet)),
    "must not cover the whole subnet, or tenants could reach each other",
  ],
  ["volumeGib", (o) => isSize(o.volumeGib), sizeRule],
  ["rootGib", (o) => isSize(o.rootGib), sizeRule],
] as const satisfies ReadonlyArray<readonly [keyof Options, (options: Options) => boolean, string]>

export type CheckedOption = (typeof rules)[number][0]

export const checkOptions = optionsCheck<Options, CheckedOption>(rules)
