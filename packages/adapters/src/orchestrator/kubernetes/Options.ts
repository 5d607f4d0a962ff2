import { optionsCheck } from "@roosthub/core/internal"
import ipaddr from "ipaddr.js"

export type Labels = Readonly<Record<string, string>>

export interface Options {
  /** Where tenants' pods and claims go. It has to exist. `roost-tenants` by default. */
  readonly namespace?: string | undefined
  /** The path of a kubeconfig file. Without one, the hub uses the service account of its own pod. */
  readonly kubeconfig?: string | undefined
  /** The file's current context by default. */
  readonly context?: string | undefined
  /** The hub's id by default. */
  readonly owner?: string | undefined
  /** Its driver must support `ReadWriteOncePod`. The cluster's default class by default. */
  readonly storageClass?: string | undefined
  /** A quantity, `1Gi` by default. */
  readonly volumeSize?: string | undefined
  /** Names of Secrets in `namespace`. */
  readonly pullSecrets?: ReadonlyArray<string> | undefined
  readonly runtimeClass?: string | undefined
  readonly nodeSelector?: Labels | undefined
  /** The user and group that backends run as. 1000 by default. */
  readonly user?: number | undefined
  /** Where the hub's own pods are. The context's namespace by default. */
  readonly hubNamespace?: string | undefined
  /** Selects the hub's pods. `app.kubernetes.io/name=roost` by default. */
  readonly hubLabels?: Labels | undefined
  /** CIDR ranges from which a hub outside the cluster connects. */
  readonly hubRanges?: ReadonlyArray<string> | undefined
  /** Private CIDR ranges that backends may reach. */
  readonly egressRanges?: ReadonlyArray<string> | undefined
  /** For a pod to be scheduled, get its volume and pull its image. 180 by default. */
  readonly startTimeoutSeconds?: number | undefined
}

export const isLabelValue = (text: string): boolean => /^[a-z\d](?:[\w.-]{0,61}[a-z\d])?$/i.test(text)

const isNamespace = (text: string): boolean => /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/.test(text)
const isName = (text: string): boolean => text.length <= 253 && text.split(".").every(isNamespace)
const isSize = (text: string): boolean => /^[1-9]\d*[MGT]i?$/.test(text)
const isPositive = (value: number): boolean => Number.isInteger(value) && value > 0
const areRanges = (ranges: ReadonlyArray<string>): boolean => ranges.every((range) => ipaddr.isValidCIDR(range))

const areLabels = (labels: Labels): boolean =>
  Object.entries(labels).every(
    ([key, value]) => isLabelValue(key.replace(/^[a-z\d.-]+\//, "")) && (value === "" || isLabelValue(value)),
  )

/** An empty selector would admit every pod of the namespace. */
const isSelector = (labels: Labels): boolean => Object.keys(labels).length > 0 && areLabels(labels)

const unlessSet = <A>(value: A | undefined, holds: (value: A) => boolean): boolean =>
  value === undefined || holds(value)

const rules = [
  ["namespace", (o) => unlessSet(o.namespace, isNamespace), "must be a namespace's name"],
  ["context", (o) => o.context === undefined || o.kubeconfig !== undefined, "needs a kubeconfig file"],
  ["owner", (o) => unlessSet(o.owner, isLabelValue), "must be at most 63 letters, digits, _, - and ."],
  ["storageClass", (o) => unlessSet(o.storageClass, isName), "must be a storage class's name"],
  ["volumeSize", (o) => unlessSet(o.volumeSize, isSize), "must be a size such as 500Mi or 10Gi"],
  ["pullSecrets", (o) => (o.pullSecrets ?? []).every(isName), "must be names of Secrets"],
  ["runtimeClass", (o) => unlessSet(o.runtimeClass, isName), "must be a runtime class's name"],
  ["nodeSelector", (o) => unlessSet(o.nodeSelector, areLabels), "must be labels, such as pool=tenants"],
  ["user", (o) => unlessSet(o.user, isPositive), "must be a user id other than 0"],
  ["hubNamespace", (o) => unlessSet(o.hubNamespace, isNamespace), "must be a namespace's name"],
  ["hubLabels", (o) => unlessSet(o.hubLabels, isSelector), "must be one or more labels, such as app=roost"],
  ["hubRanges", (o) => unlessSet(o.hubRanges, areRanges), "must be CIDR ranges, such as 10.1.0.0/24"],
  ["egressRanges", (o) => unlessSet(o.egressRanges, areRanges), "must be CIDR ranges, such as 10.1.0.0/24"],
  ["startTimeoutSeconds", (o) => unlessSet(o.startTimeoutSeconds, isPositive), "must be a whole number above 0"],
] as const satisfies ReadonlyArray<readonly [keyof Options, (options: Options) => boolean, string]>

export const checkOptions = optionsCheck<Options, keyof Options>(rules)
