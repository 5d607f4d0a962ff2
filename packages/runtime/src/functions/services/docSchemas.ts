/** The JSON Schemas that a collection's documents must fit. */
import { Validator } from "@cfworker/json-schema"
import { messageOf, Refusal } from "../../Refusal.ts"
import { invalid } from "../faults.ts"
import type { Timed } from "../Pacer.ts"

const types = new Set<unknown>(["object", "array", "string", "number", "integer", "boolean", "null"])
const holdsData = new Set(["const", "enum", "default", "examples"])
const holdsSchemasByName = new Set(["properties", "patternProperties", "dependentSchemas", "$defs", "definitions"])

/** The library finds these mistakes only when a document meets them. */
export const checkSchema = (schema: unknown): void => {
  if (typeof schema !== "object" || schema === null) return
  for (const [keyword, value] of Object.entries(schema)) {
    if (keyword === "type" && ![value].flat().every((type) => types.has(type)))
      throw invalid("schema", `a type must be one of ${[...types].join(", ")}`)
    try {
      if (keyword === "pattern") RegExp(String(value), "u")
    } catch (error) {
      throw invalid("schema", messageOf(error).slice(0, 200))
    }
    if (holdsSchemasByName.has(keyword)) Object.values(Object(value)).forEach(checkSchema)
    else if (!holdsData.has(keyword)) checkSchema(value)
  }
}

/** The most exact of what the schema has against the fields. */
export const objectionOf = (timed: Timed, schema: string, fields: object): string | undefined => {
  try {
    const { errors } = timed("The schema", () => new Validator(JSON.parse(schema), "2020-12").validate(fields))
    const error = errors.findLast(({ keyword }) => keyword !== "false") ?? errors[0]
    return error && `${error.instanceLocation.replace(/^#\/?/, "") || "it"}: ${error.error.slice(0, 300)}`
  } catch (error) {
    throw error instanceof Refusal ? error : invalid("schema", messageOf(error).slice(0, 200))
  }
}
