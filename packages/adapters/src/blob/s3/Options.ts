import { isBlobKey } from "@roosthub/core"
import { optionsCheck } from "@roosthub/core/internal"
import { type Duration, Redacted } from "effect"

export interface Options {
  /** It has to exist. */
  readonly bucket: string
  /** A folder in the bucket, such as `roost/backups`. */
  readonly prefix?: string | undefined
  /** Amazon's by default. */
  readonly endpoint?: string | undefined
  /** `us-east-1` by default. */
  readonly region?: string | undefined
  readonly accessKeyId: string
  readonly secretAccessKey: Redacted.Redacted
  readonly sessionToken?: Redacted.Redacted | undefined
  /** Names the bucket in the path, not the host. The default with an endpoint, or with a dot in the bucket's name. */
  readonly pathStyle?: boolean | undefined
  /** For one request, with its body. A minute by default. */
  readonly timeout?: Duration.Input | undefined
}

export const regionOf = (options: Options): string => options.region ?? "us-east-1"

/** Empty, or ending in a slash. */
export const prefixOf = ({ prefix = "" }: Options): string =>
  prefix === "" || prefix.endsWith("/") ? prefix : `${prefix}/`

/** Without a final slash. */
export const bucketUrlOf = (options: Options): string => {
  const { protocol, host, pathname } = new URL(options.endpoint ?? `https://s3.${regionOf(options)}.amazonaws.com`)
  const path = pathname.replace(/\/+$/, "")
  // Amazon's wildcard certificate does not cover a bucket with a dot.
  const pathStyle = options.pathStyle ?? (options.endpoint !== undefined || options.bucket.includes("."))
  return pathStyle ? `${protocol}//${host}${path}/${options.bucket}` : `${protocol}//${options.bucket}.${host}${path}`
}

const isEndpoint = (text: string): boolean => {
  const url = URL.parse(text)
  return url !== null && /^https?:$/.test(url.protocol) && url.username + url.password + url.search + url.hash === ""
}

const isToken = (text: string): boolean => /^[!-~]+$/.test(text)
const tokenRule = "must be printable ASCII without spaces"

const rules = [
  ["bucket", (o) => /^[a-z\d][\w.-]{1,253}[a-z\d]$/i.test(o.bucket), "must be a bucket's name, such as my-backups"],
  [
    "prefix",
    (o) => prefixOf(o) === "" || isBlobKey(prefixOf(o).slice(0, -1)),
    "must be folders of letters, digits, _, - and ., none beginning with a dot",
  ],
  [
    "endpoint",
    (o) => o.endpoint === undefined || isEndpoint(o.endpoint),
    "must be a URL such as https://s3.example.com, without credentials or a query",
  ],
  ["region", (o) => /^[\w-]+$/.test(regionOf(o)), "must be a region's name, such as eu-west-1"],
  ["pathStyle", (o) => URL.canParse(bucketUrlOf(o)), "must be true when the endpoint is an IP address"],
  ["accessKeyId", (o) => isToken(o.accessKeyId), tokenRule],
  ["secretAccessKey", (o) => /^.+$/.test(Redacted.value(o.secretAccessKey)), "must be one line, and not empty"],
  ["sessionToken", (o) => o.sessionToken === undefined || isToken(Redacted.value(o.sessionToken)), tokenRule],
] as const satisfies ReadonlyArray<readonly [keyof Options, (options: Options) => boolean, string]>

export type CheckedOption = (typeof rules)[number][0]

export const checkOptions = optionsCheck<Options, CheckedOption>(rules)
