import { StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
import { Effect, Redacted } from "effect"
import { type CheckedOption, checkOptions, type Options } from "./Options.ts"

const names = {
  bucket: "The bucket in ROOST_S3_URL",
  prefix: "The prefix in ROOST_S3_URL",
  endpoint: "ROOST_S3_ENDPOINT",
  region: "ROOST_S3_REGION",
  pathStyle: "ROOST_S3_PATH_STYLE",
  accessKeyId: "ROOST_S3_ACCESS_KEY_ID",
  secretAccessKey: "ROOST_S3_SECRET_ACCESS_KEY",
  sessionToken: "ROOST_S3_SESSION_TOKEN",
} satisfies Record<CheckedOption, string>

const { optional } = Variables
const required = (name: string) => Variables.required(name, "to keep backups in S3")

export const configuredOptions: Effect.Effect<Options, StartupError> = Effect.gen(function* () {
  const [, bucket, prefix] = /^s3:\/\/([^/]+)\/?(.*)$/.exec(yield* required("ROOST_S3_URL")) ?? []
  if (bucket === undefined) {
    return yield* new StartupError({ message: "ROOST_S3_URL must look like s3://bucket or s3://bucket/prefix." })
  }
  const sessionToken = yield* optional(names.sessionToken)
  const options: Options = {
    bucket,
    prefix,
    endpoint: yield* optional(names.endpoint),
    region: yield* optional(names.region),
    pathStyle: yield* Variables.flag(names.pathStyle),
    accessKeyId: yield* required(names.accessKeyId),
    secretAccessKey: Redacted.make(yield* required(names.secretAccessKey)),
    sessionToken: sessionToken === undefined ? undefined : Redacted.make(sessionToken),
  }
  return yield* checkOptions(options, (option) => names[option])
})
