/** Values between Postgres's text and JSON, as PostgREST spells them. */
import { type ParserOptions, type PGlite, type SerializerOptions, types } from "@electric-sql/pglite"

const asIs = (text: string): string => text

const isoMoment = (text: string): string =>
  text.replace(/(?<=\d) (?=\d)/, "T").replace(/(?<=:\d\d(\.\d+)?[+-]\d\d)$/, ":00")

const finiteNumber = (text: string): number | string => (Number.isFinite(Number(text)) ? Number(text) : text)

export const parsers: ParserOptions = {
  [types.BYTEA]: asIs,
  [types.DATE]: asIs,
  [types.TIMESTAMP]: isoMoment,
  [types.TIMESTAMPTZ]: isoMoment,
  [types.INT8]: Number,
  [types.NUMERIC]: finiteNumber,
  [types.FLOAT4]: finiteNumber,
  [types.FLOAT8]: finiteNumber,
}

const arrayItems = /"(?:[^"\\]|\\.)*"|[^{},]+/gs

const withNulls =
  (parse: (text: string) => unknown) =>
  (text: string): unknown => {
    if (!text.includes("NULL")) return parse(text)
    const body = text.slice(text.indexOf("{"))
    const items = body.matchAll(arrayItems)
    const mend = (value: unknown, depth: number): unknown => {
      if (depth > 0 && Array.isArray(value)) return value.map((inner) => mend(inner, depth - 1))
      return items.next().value?.[0] === "NULL" ? null : value
    }
    // In lower case it is JSON too, so every type's parser gets past it.
    return mend(parse(body.replace(arrayItems, (item) => (item === "NULL" ? "null" : item))), body.search(/[^{]/))
  }

/** PGlite reads a NULL in an array as if it were a value of that spelling. Call it after it has made its parsers. */
export const keepNullsInArrays = (db: PGlite): void => {
  for (const [type, parse] of Object.entries(db.parsers))
    if (!(type in types.parsers) && !(type in parsers)) db.parsers[type] = withNulls(parse)
}

const maxExactDigits = 15

/** For someone who reads the numbers: those that JSON would round stay text. */
export const exactParsers: ParserOptions = {
  [types.INT8]: (text) => (Number.isSafeInteger(Number(text)) ? Number(text) : text),
  [types.NUMERIC]: (text) =>
    text.replaceAll(/\D/g, "").replaceAll(/^0+|0+$/g, "").length > maxExactDigits ? text : finiteNumber(text),
}

const toText = (value: unknown): string => {
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString("hex")}`
  if (value instanceof Date) return value.toISOString()
  return typeof value === "string" ? value : typeof value === "bigint" ? String(value) : JSON.stringify(value)
}

/** PGlite's own throw for a value of another JavaScript type, where Postgres would read it or say why not. */
const plain = [
  types.BOOL,
  types.BYTEA,
  types.TEXT,
  types.VARCHAR,
  types.BPCHAR,
  types.DATE,
  types.TIMESTAMP,
  types.TIMESTAMPTZ,
]

export const serializers: SerializerOptions = Object.fromEntries(plain.map((type) => [type, toText]))

/** A type that PGlite does not know takes JSON, which is how apps send a `vector`. */
export const withFallback = (known: SerializerOptions): SerializerOptions =>
  new Proxy(known, { get: (_, type) => known[Number(type)] ?? toText })
