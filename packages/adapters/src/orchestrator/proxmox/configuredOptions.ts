import { StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect, Redacted } from "effect"
import { readFile } from "node:fs/promises"
import { type CheckedOption, checkOptions, type Options } from "./Options.ts"

const names = {
  url: "ROOST_PROXMOX_URL",
  token: "ROOST_PROXMOX_TOKEN",
  fingerprint: "ROOST_PROXMOX_FINGERPRINT",
  ca: "ROOST_PROXMOX_CA_FILE",
  node: "ROOST_PROXMOX_NODE",
  runtimeImage: "ROOST_RUNTIME_IMAGE",
  keeperImage: "ROOST_PROXMOX_KEEPER_IMAGE",
  storage: "ROOST_PROXMOX_STORAGE",
  imageStorage: "ROOST_PROXMOX_IMAGE_STORAGE",
  backupStorage: "ROOST_PROXMOX_BACKUP_STORAGE",
  pool: "ROOST_PROXMOX_POOL",
  bridge: "ROOST_PROXMOX_BRIDGE",
  subnet: "ROOST_PROXMOX_SUBNET",
  gateway: "ROOST_PROXMOX_GATEWAY",
  hubAddresses: "ROOST_PROXMOX_HUB_ADDRESSES",
  volumeGib: "ROOST_PROXMOX_VOLUME_GIB",
  rootGib: "ROOST_PROXMOX_ROOT_GIB",
} satisfies Record<CheckedOption, string>

const maxGib = 131_072

const { optional } = Variables
const required = (name: string): Effect.Effect<string, StartupError> =>
  Variables.required(name, "to run instances on Proxmox")

const readAuthority = (file: string): Effect.Effect<string, StartupError> =>
  Effect.tryPromise({
    try: () => readFile(file, "utf8"),
    catch: () => new StartupError({ message: `${names.ca} must name a file that the hub can read.` }),
  })

export const configuredOptions: Effect.Effect<Options, StartupError> = Effect.gen(function* () {
  const caFile = yield* optional(names.ca)
  const options: Options = {
    url: yield* required(names.url),
    token: Redacted.make(yield* required(names.token)),
    fingerprint: yield* optional(names.fingerprint),
    ca: caFile === undefined ? undefined : yield* readAuthority(caFile),
    node: yield* required(names.node),
    runtimeImage: yield* required(names.runtimeImage),
    keeperImage: yield* optional(names.keeperImage),
    storage: yield* optional(names.storage),
    imageStorage: yield* optional(names.imageStorage),
    backupStorage: yield* optional(names.backupStorage),
    pool: yield* optional(names.pool),
    bridge: yield* required(names.bridge),
    subnet: yield* required(names.subnet),
    gateway: yield* optional(names.gateway),
    hubAddresses: (yield* Variables.list(names.hubAddresses)) ?? [],
    volumeGib: yield* Variables.whole(names.volumeGib, 1, maxGib),
    rootGib: yield* Variables.whole(names.rootGib, 1, maxGib),
    logs: yield* Variables.flag("ROOST_PROXMOX_LOGS"),
  }
  return yield* checkOptions(options, (option) => names[option])
})
