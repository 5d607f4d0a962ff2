import type { StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect } from "effect"
import { checkOptions, type Labels, type Options } from "./Options.ts"

const { list, optional, parsed, whole } = Variables

const nameOf = (option: keyof Options): string => `ROOST_KUBERNETES_${option.replace(/[A-Z]/g, "_$&").toUpperCase()}`

const parseLabels = (text: string): Labels | undefined => {
  const pairs = text.split(",").map((pair) => pair.trim().split("="))
  return pairs.every((pair) => pair.length === 2)
    ? Object.fromEntries(pairs.map(([key = "", value = ""]) => [key, value]))
    : undefined
}

const labels = (name: string): Effect.Effect<Labels | undefined, StartupError> =>
  parsed(name, "pairs of key=value, with commas between", parseLabels)

export const configuredOptions: Effect.Effect<Options, StartupError> = Effect.all({
  namespace: optional(nameOf("namespace")),
  kubeconfig: optional(nameOf("kubeconfig")),
  context: optional(nameOf("context")),
  owner: optional(nameOf("owner")),
  storageClass: optional(nameOf("storageClass")),
  volumeSize: optional(nameOf("volumeSize")),
  pullSecrets: list(nameOf("pullSecrets")),
  runtimeClass: optional(nameOf("runtimeClass")),
  nodeSelector: labels(nameOf("nodeSelector")),
  user: whole(nameOf("user"), 1, 2 ** 31 - 1),
  hubNamespace: optional(nameOf("hubNamespace")),
  hubLabels: labels(nameOf("hubLabels")),
  hubRanges: list(nameOf("hubRanges")),
  egressRanges: list(nameOf("egressRanges")),
  startTimeoutSeconds: whole(nameOf("startTimeoutSeconds"), 1, 3600),
}).pipe(Effect.flatMap((options) => checkOptions(options, nameOf)))
