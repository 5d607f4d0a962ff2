import type { StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect, Redacted } from "effect"
import { checkOptions, type Options } from "./Options.ts"

const { flag, list, optional } = Variables

const nameOf = (option: keyof Options): string => `ROOST_FLY_${option.replace(/[A-Z]/g, "_$&").toUpperCase()}`

const required = (option: keyof Options): Effect.Effect<string, StartupError> =>
  Variables.required(nameOf(option), "to run instances on Fly")

/** `checkOptions` knows each one's range. */
const number = (option: keyof Options): Effect.Effect<number | undefined, StartupError> =>
  Variables.parsed(nameOf(option), "a whole number", (text) => (/^\d+$/.test(text) ? Number(text) : undefined))

export const configuredOptions: Effect.Effect<Options, StartupError> = Effect.all({
  token: Effect.map(required("token"), (token) => Redacted.make(token)),
  org: required("org"),
  appPrefix: required("appPrefix"),
  regions: Effect.map(list(nameOf("regions")), (regions) => regions ?? []),
  appPerOrg: flag(nameOf("appPerOrg")),
  poolSize: number("poolSize"),
  hubNetwork: optional(nameOf("hubNetwork")),
  owner: optional(nameOf("owner")),
  volumeGb: number("volumeGb"),
  maxVolumeGb: number("maxVolumeGb"),
  memoryMb: number("memoryMb"),
  startTimeoutSeconds: number("startTimeoutSeconds"),
  apiUrl: optional(nameOf("apiUrl")),
  logsUrl: optional(nameOf("logsUrl")),
}).pipe(Effect.flatMap((options) => checkOptions(options, nameOf)))
