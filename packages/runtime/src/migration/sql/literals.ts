/** Reads a quoted Postgres literal as a given type, into the form that the Data API stores that type in. */
import type { Catalog, Type } from "../../catalog/Catalog.ts"
import { readMoment } from "../../catalog/moments.ts"
import { quoteText } from "../../catalog/Template.ts"
import { mistake, refuse } from "../syntax.ts"

function invalid(text: string, type: Type): never {
  return refuse(`${quoteText(text.slice(0, 60))} is not a supported way to write a value of type ${type.name}`)
}

const readJson = (text: string, type: Type): string => {
  try {
    JSON.parse(text)
    return text
  } catch {
    return invalid(text, type)
  }
}

const readArray = (catalog: Catalog, text: string, type: Type, element: Type): string => {
  const body = /^\{(.*)\}$/s.exec(text)?.[1]?.trim() ?? invalid(text, type)
  const items: Array<string> = []
  let read = 0
  for (const [all, quoted, bare = ""] of `${body},`.matchAll(
    /\s*(?:"((?:[^"\\]|\\.)*)"\s*|([^\s,"{}\\][^,"{}\\]*)),/gsy,
  )) {
    read += all.length
    const isNull = bare.trim().toUpperCase() === "NULL"
    items.push(isNull ? "NULL" : readLiteral(catalog, quoted?.replaceAll(/\\(.)/gs, "$1") ?? bare.trim(), element))
  }
  if (body !== "" && read <= body.length) invalid(text, type)
  return `json_array(${items.join(", ")})`
}

/** The SQL for the literal's value. */
export const readLiteral = (catalog: Catalog, text: string, type: Type): string => {
  const trimmed = text.trim()
  const matching = (pattern: RegExp): string => (pattern.test(trimmed) ? trimmed : invalid(text, type))
  switch (type.kind) {
    case "boolean":
      return /^(t|y|on|1)/i.test(matching(/^(t|true|y|yes|on|1|f|false|n|no|off|0)$/i)) ? "1" : "0"
    case "integer":
      return `(${matching(/^[+-]?\d+$/)})`
    case "real":
      return `CAST(${matching(/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i)} AS REAL)`
    case "uuid":
      return quoteText(matching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i).toLowerCase())
    case "timestamp":
    case "date":
      return quoteText(readMoment(trimmed, type) ?? invalid(text, type))
    case "time":
      return quoteText(matching(/^\d\d:\d\d(:\d\d(\.\d+)?)?$/).padEnd(8, ":00"))
    case "json":
      return `json(${quoteText(readJson(text, type))})`
    case "array":
      return readArray(catalog, trimmed, type, type.element ?? type)
    case "enum": {
      const isMember = catalog.enums.some(({ name, values }) => name === type.name && values.includes(text))
      return isMember ? quoteText(text) : mistake(`${quoteText(text)} is not a value of the enum ${type.name}`)
    }
    default:
      return quoteText(text)
  }
}
