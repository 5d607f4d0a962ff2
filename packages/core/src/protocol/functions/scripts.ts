/** A project's functions, and the modules that they import. */
import * as Schema from "effect/Schema"
import { atMost, between, matching } from "./checks.ts"

export const maxSourceLength = 1024 * 1024
export const maxTimeoutSeconds = 300

export const serviceNames = [
  "kv",
  "docs",
  "db",
  "secrets",
  "http",
  "invoke",
  "queue",
  "files",
  "s3",
  "pubsub",
  "email",
  "users",
  "workflows",
] as const
export type ServiceName = (typeof serviceNames)[number]

export const accessLevels = ["public", "key", "user", "secret_key"] as const
export const routeMethods = ["ANY", "GET", "POST", "PUT", "PATCH", "DELETE"] as const
export const scriptKinds = ["function", "module"] as const

/** Only a module's has a slash. */
export const ScriptName = matching(
  /^(?=.{1,100}$)\w[\w-]*(?:\/\w[\w-]*)*$/,
  "must be 1 to 100 letters, digits, _ and -, with / between a module's folders",
)

export const Source = Schema.String.check(
  Schema.isMaxLength(maxSourceLength, { message: `must be at most ${maxSourceLength} characters` }),
)

export const FunctionRoute = Schema.Struct({
  method: Schema.Literals(routeMethods),
  /** `/hook`, `/users/:id`, or `/api/*` for all that is under a prefix. */
  path: matching(
    /^(?=\/.{0,199}$)(?:\/(?::[A-Za-z]\w*|(?!\.\.?(?:\/|$))[\w.~@-]+))*(?:\/\*?)?$/,
    "must be a path like /hook, /users/:id or /api/*, of at most 200 characters",
  ),
  /** One of the project's domains, as it was claimed. Without one, the route is on every host. */
  domain: Schema.optionalKey(matching(/^\S{1,300}$/, "must be one of the project's domains")),
}).annotate({ identifier: "FunctionRoute" })
export type FunctionRoute = typeof FunctionRoute.Type

export const FunctionSettings = Schema.Struct({
  description: matching(/^\P{Cc}{0,500}$/u, "must be one line of at most 500 characters"),
  timeout_seconds: between(1, maxTimeoutSeconds),
  memory_mb: between(16, 512),
  /** `null` is all of them. */
  services: Schema.NullOr(atMost(50, Schema.Literals(serviceNames))),
  /** What a request has to bring: nothing, either API key, a user's token, or the secret key. */
  access: Schema.Literals(accessLevels),
  routes: atMost(50, FunctionRoute),
})
export type FunctionSettings = typeof FunctionSettings.Type

export const functionDefaults: FunctionSettings = {
  description: "",
  timeout_seconds: 30,
  memory_mb: 64,
  services: null,
  access: "public",
  routes: [],
}

const { fields } = FunctionSettings

export const SettingChanges = Schema.Struct({
  description: Schema.optionalKey(fields.description),
  timeout_seconds: Schema.optionalKey(fields.timeout_seconds),
  memory_mb: Schema.optionalKey(fields.memory_mb),
  services: Schema.optionalKey(fields.services),
  access: Schema.optionalKey(fields.access),
  routes: Schema.optionalKey(fields.routes),
})

export const FunctionChanges = Schema.Struct({ source: Schema.optionalKey(Source), ...SettingChanges.fields })
export type FunctionChanges = typeof FunctionChanges.Type

/** With a name that exists, it is that function's next version, and the settings that are left out stay. */
export const NewFunction = Schema.Struct({
  name: ScriptName,
  source: Source,
  kind: Schema.optionalKey(Schema.Literals(scriptKinds)),
  ...SettingChanges.fields,
})
export type NewFunction = typeof NewFunction.Type

export const FunctionInfo = Schema.Struct({
  id: Schema.String,
  name: Schema.String,
  kind: Schema.Literals(scriptKinds),
  version: Schema.Int,
  /** `null` for a module. */
  url: Schema.NullOr(Schema.String),
  ...fields,
  imports: Schema.Array(Schema.String),
  created_at: Schema.String,
  updated_at: Schema.String,
}).annotate({ identifier: "Function" })
export type FunctionInfo = typeof FunctionInfo.Type

export const FunctionWithSource = Schema.Struct({ ...FunctionInfo.fields, source: Schema.String }).annotate({
  identifier: "FunctionWithSource",
})
export type FunctionWithSource = typeof FunctionWithSource.Type

export const FunctionVersion = Schema.Struct({
  version: Schema.Int,
  /** The address of whoever saved it. */
  author: Schema.NullOr(Schema.String),
  created_at: Schema.String,
}).annotate({ identifier: "FunctionVersion" })
export type FunctionVersion = typeof FunctionVersion.Type

export const VersionWithSource = Schema.Struct({ ...FunctionVersion.fields, source: Schema.String })

export const VersionNumber = between(1, 2 ** 31)
