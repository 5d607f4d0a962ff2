/** A folder of functions, saved in one step. */
import * as Schema from "effect/Schema"
import { atMost } from "./checks.ts"
import { SettingChanges, Source } from "./scripts.ts"
import { TriggerRule } from "./triggers.ts"

export const manifestFile = "roost.json"
export const maxDeployedFiles = 500

/** The workflow that a file of the folder holds, if any. */
export const workflowOfFile = (path: string): string | undefined =>
  /([^/]+)\.workflow\.(?:ya?ml|json)$/i.exec(path)?.[1]

/** Whether a file of the folder is part of a deployment. `path` has forward slashes. */
export const isDeployed = (path: string): boolean =>
  path === manifestFile ||
  ((/\.m?[jt]s$/i.test(path) || workflowOfFile(path) !== undefined) &&
    !/(?:^|\/)(?:\.|node_modules\/)|\.(?:d|test|spec)\.\w+$/.test(path))

/** The settings of the folder's functions, by name. `triggers` replaces a function's. */
export const Manifest = Schema.Record(
  Schema.String,
  Schema.Struct({ ...SettingChanges.fields, triggers: Schema.optionalKey(atMost(100, TriggerRule)) }),
)
export type Manifest = typeof Manifest.Type

export const NewDeployment = Schema.Struct({
  /** Each file's text, by its path in the folder. */
  files: Schema.Record(Schema.String, Source).check(
    Schema.isMaxProperties(maxDeployedFiles, { message: `must have at most ${maxDeployedFiles} files` }),
  ),
})
export type NewDeployment = typeof NewDeployment.Type

export const Deployment = Schema.Struct({
  items: Schema.Array(
    Schema.Struct({
      name: Schema.String,
      kind: Schema.String,
      version: Schema.Int,
      is_changed: Schema.Boolean,
      url: Schema.NullOr(Schema.String),
    }),
  ),
}).annotate({ identifier: "Deployment" })
export type Deployment = typeof Deployment.Type
