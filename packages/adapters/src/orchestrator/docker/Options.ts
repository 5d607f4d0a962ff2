import type { StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect, Redacted } from "effect"

/** `docs/docker.md` explains each. */
export interface Options {
  /** `unix:///var/run/docker.sock` by default, or `tcp://host:port`. */
  readonly host?: string | undefined
  /** A folder with `ca.pem`, `cert.pem` and `key.pem`, which turns TLS on. */
  readonly certPath?: string | undefined
  /** The bridge network of all instances, made if need be. `roost` by default. */
  readonly network?: string | undefined
  /** The engine's address at which an instance's port is published. 127.0.0.1 by default. */
  readonly publishAddress?: string | undefined
  /** The name of the hub's own container. Each instance then gets a private link to it, and no published port. */
  readonly hubContainer?: string | undefined
  /** The first two numbers of the /16 that those links are taken from. `10.213` by default. */
  readonly linkPrefix?: string | undefined
  /** A new volume takes its owner from this image's `/data`. */
  readonly runtimeImage?: string | undefined
  /** Processes and threads in one instance. 512 by default. */
  readonly maxProcesses?: number | undefined
  /** An OCI runtime that the engine has, such as `runsc`. */
  readonly runtime?: string | undefined
  /** Sent with pulls from this registry alone. */
  readonly registry?:
    | { readonly host: string; readonly username: string; readonly password: Redacted.Redacted }
    | undefined
  readonly owner?: string | undefined
}

const { optional, parsed, required, whole } = Variables

const registry = Effect.gen(function* () {
  const host = yield* optional("ROOST_DOCKER_REGISTRY")
  if (host === undefined) return undefined
  const purpose = "with ROOST_DOCKER_REGISTRY"
  return {
    host,
    username: yield* required("ROOST_DOCKER_REGISTRY_USERNAME", purpose),
    password: Redacted.make(yield* required("ROOST_DOCKER_REGISTRY_PASSWORD", purpose)),
  }
})

const isPrefix = (text: string): boolean =>
  /^\d{1,3}\.\d{1,3}$/.test(text) && text.split(".").every((it) => Number(it) < 256)

export const configuredOptions: Effect.Effect<Options, StartupError> = Effect.all({
  host: Effect.zipWith(optional("ROOST_DOCKER_HOST"), optional("DOCKER_HOST"), (own, usual) => own ?? usual),
  certPath: optional("ROOST_DOCKER_CERT_PATH"),
  network: optional("ROOST_DOCKER_NETWORK"),
  publishAddress: optional("ROOST_DOCKER_PUBLISH_ADDRESS"),
  hubContainer: optional("ROOST_DOCKER_HUB_CONTAINER"),
  linkPrefix: parsed("ROOST_DOCKER_LINK_PREFIX", "two numbers, as in 10.213", (text) =>
    isPrefix(text) ? text : undefined,
  ),
  runtimeImage: optional("ROOST_RUNTIME_IMAGE"),
  maxProcesses: whole("ROOST_DOCKER_MAX_PROCESSES", 16, 1_000_000),
  runtime: optional("ROOST_DOCKER_RUNTIME"),
  registry,
})
