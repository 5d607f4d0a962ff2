import { Schema, Struct } from "effect"
import { intBetween, trimmedText } from "../fields.ts"
import { Slug } from "../slug.ts"

const Argument = Schema.String.check(
  Schema.isMaxLength(100_000, { message: "must be at most 100000 characters" }),
  Schema.makeFilter((text) => !text.includes("\0") || "must not contain a NUL character"),
)

export const Command = Schema.Array(Argument).check(
  Schema.isBetweenLength(1, 256, { message: "must have 1 to 256 arguments" }),
  Schema.makeFilter(([program]) => program !== "" || "must begin with a program"),
)

const Env = Schema.Record(Schema.String, Argument).check(
  Schema.isMaxProperties(256, { message: "must have at most 256 variables" }),
  Schema.makeFilter((env) => {
    const names = Object.keys(env)
    const malformed = names.find((name) => !/^[A-Za-z_]\w{0,254}$/.test(name))
    if (malformed !== undefined) return `"${malformed}" is not a variable name`
    const reserved = names.find((name) => /^(?:PORT|HOST|DATA_DIR|ROOST_INSTANCE_TOKEN|ROOST_SPARE)$/.test(name))
    return reserved === undefined || `${reserved} is set by Roost`
  }),
)

/** How to run a backend. `docs/templates.md` explains each field. */
export const TemplateSpec = Schema.Struct({
  description: Schema.NullOr(trimmedText(500)),
  command: Schema.NullOr(Command),
  image: Schema.NullOr(trimmedText(500)),
  image_command: Schema.NullOr(Command),
  port: Schema.NullOr(intBetween(1, 65_535)),
  health_path: Schema.String.check(
    Schema.isPattern(/^\/[!-~]{0,1023}$/, { message: 'must begin with "/" and have no spaces, as in /health' }),
  ),
  env: Env,
  stop_grace_seconds: intBetween(0, 3600),
  suspend_seconds: intBetween(0, 31_536_000),
  multi_project: Schema.Boolean,
  dedicated_only: Schema.Boolean,
  converts_to: Schema.NullOr(Slug),
  runs_tenant_code: Schema.Boolean,
  key_format: Schema.Literals(["supabase", "sblite"]),
  backup_mode: Schema.Literals(["stop", "live"]),
  reading_paths: Schema.Array(trimmedText(200)).check(
    Schema.isMaxLength(20, { message: "must have at most 20 entries" }),
  ),
  admin_path: Schema.NullOr(
    Schema.String.check(
      Schema.isPattern(/^\/[!-~]{0,1023}$/, {
        message: 'must begin with "/" and have no spaces, as in /admin#{token}',
      }),
    ),
  ),
  import_folder: Schema.NullOr(
    Schema.String.check(Schema.isPattern(/^\w[\w.-]{0,99}$/, { message: "must be one folder's name, as in pb_data" })),
  ),
})
export type TemplateSpec = typeof TemplateSpec.Type

/** Whether an org's projects of the template can share an instance, as new ones then do. @internal */
export const canShare = (template: Pick<TemplateSpec, "multi_project" | "dedicated_only"> | undefined): boolean =>
  template !== undefined && template.multi_project && !template.dedicated_only

export const templateDefaults: Omit<TemplateSpec, "health_path"> = {
  description: null,
  command: null,
  image: null,
  image_command: null,
  port: null,
  env: {},
  stop_grace_seconds: 10,
  suspend_seconds: 0,
  multi_project: false,
  dedicated_only: false,
  converts_to: null,
  runs_tenant_code: false,
  key_format: "supabase",
  backup_mode: "stop",
  import_folder: null,
  admin_path: null,
  reading_paths: [],
}

export const Template = Schema.Struct({
  name: Schema.String,
  version: Schema.Int,
  is_built_in: Schema.Boolean,
  /** Why no project can use the template on this hub, and how to mend that. */
  unavailable_reason: Schema.NullOr(Schema.String),
  ...TemplateSpec.fields,
}).annotate({ identifier: "Template" })
export type Template = typeof Template.Type

const optionalSpec = TemplateSpec.mapFields(Struct.map(Schema.optionalKey))

export const NewTemplate = Schema.Struct({
  name: Slug,
  ...optionalSpec.fields,
  health_path: TemplateSpec.fields.health_path,
})
export type NewTemplate = typeof NewTemplate.Type

/** The fields left out decide where a project's data is and what its keys look like, so they are set once. */
export const TemplateChanges = optionalSpec.mapFields(Struct.omit(["multi_project", "dedicated_only", "key_format"]))
export type TemplateChanges = typeof TemplateChanges.Type

/** A template that comes with the hub's code rather than from its store. */
export interface BuiltInTemplate extends NewTemplate {
  readonly unavailable_reason?: string | null
}
