import { KubeConfig } from "@kubernetes/client-node"
import { StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect } from "effect"
import type { Options } from "./Options.ts"

/** There is no falling back on `~/.kube/config`, whose current context may be any cluster. */
export const loadCredentials = Effect.fnUntraced(function* ({
  kubeconfig,
  context,
}: Options): Effect.fn.Return<KubeConfig, StartupError> {
  const config = new KubeConfig()
  if (kubeconfig === undefined && (yield* Variables.optional("KUBERNETES_SERVICE_HOST")) === undefined) {
    return yield* new StartupError({
      message: "The hub is not in a Kubernetes pod, so it needs a kubeconfig file: set ROOST_KUBERNETES_KUBECONFIG.",
    })
  }
  yield* Effect.try({
    // In a pod, the client reads the rotating token again every minute.
    try: () => (kubeconfig === undefined ? config.loadFromCluster() : config.loadFromFile(kubeconfig)),
    // The parser's message quotes the file, which holds credentials.
    catch: () => new StartupError({ message: `${kubeconfig ?? "The service account"} is not a readable kubeconfig.` }),
  })
  if (context !== undefined) config.setCurrentContext(context)
  if (config.getCurrentCluster() === null) {
    const wanted = context === undefined ? "current context" : `context "${context}"`
    return yield* new StartupError({ message: `${kubeconfig} has no ${wanted} with a cluster.` })
  }
  return config
})
