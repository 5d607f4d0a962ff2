import { FunctionSettings, scriptKinds } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import type { NamedRoute } from "./routes.ts"

const Names = Schema.Array(Schema.String)

/** A function or a module, without its text. An imported volume may hold anything, so its limits are checked again. */
export const Script = Schema.Struct({
  name: Schema.String,
  id: Schema.String,
  kind: Schema.Literals(scriptKinds),
  version: Schema.Int,
  settings: Schema.fromJsonString(FunctionSettings),
  imports: Schema.fromJsonString(Names),
  /** The names that it exports, and those that it imports from each module. */
  links: Schema.fromJsonString(
    Schema.Struct({ exports: Names, takes: Schema.Array(Schema.Tuple([Schema.String, Names])) }),
  ),
  size: Schema.Int,
  created_at: Schema.Int,
  updated_at: Schema.Int,
})
export type Script = typeof Script.Type

export const routesOf = (scripts: Iterable<Script>): ReadonlyArray<NamedRoute> =>
  [...scripts].flatMap(({ name, settings }) => settings.routes.map((route) => ({ ...route, name })))
