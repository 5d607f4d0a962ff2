/** The parts of the SDK that reach a project. Whatever a script passes is checked here. */
import { between, Key, type ServiceName } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { decoder, overLimit } from "../faults.ts"
import type { Run } from "../runs/Run.ts"
import type { operations } from "./operations.ts"

/** An answer with a binary part. */
export class WithBytes {
  readonly value: unknown
  readonly bytes: Uint8Array | undefined

  constructor(value: unknown, bytes: Uint8Array | undefined) {
    this.value = value
    this.bytes = bytes
  }
}

export type Operation = (run: Run, input: unknown, bytes: Uint8Array | undefined) => Promise<unknown>

/** Its operations, by name. */
export type Service<Name extends ServiceName> = Readonly<Record<(typeof operations)[Name][number], Operation>>

export const operation = <const Fields extends Readonly<Record<string, Schema.Decoder<unknown>>>>(
  fields: Fields,
  serve: (run: Run, input: Schema.Struct<Fields>["Type"], bytes: Uint8Array | undefined) => Promise<unknown>,
): Operation => {
  // A struct of decoders is one, which TypeScript cannot see of fields that it does not know yet.
  const decode = decoder(Schema.Struct(fields) as unknown as Schema.Decoder<Schema.Struct<Fields>["Type"]>)
  return (run, input, bytes) => serve(run, decode(input), bytes)
}

export const Fields = Schema.Record(Schema.String, Schema.Unknown)

export const Prefix = Schema.optionalKey(Schema.Union([Schema.Literal(""), Key]))

export const paging = { limit: Schema.optionalKey(between(1, 1000)), cursor: Schema.optionalKey(Key) }

const maxPageLength = 4 * 1024 * 1024
const maxNesting = 64

/** Takes rows until the page has its count or its size. `isMore` says whether one was left. */
export const fillPage = <Row>(
  rows: Iterable<Row>,
  limit: number,
  lengthOf: (row: Row) => number,
): { readonly rows: ReadonlyArray<Row>; readonly isMore: boolean } => {
  const taken: Array<Row> = []
  let length = 0
  for (const row of rows) {
    if (taken.length >= limit || length > maxPageLength) return { rows: taken, isMore: true }
    taken.push(row)
    length += lengthOf(row)
  }
  return { rows: taken, isMore: false }
}

export const isTooDeep = (value: unknown, depth = 0): boolean =>
  typeof value === "object" &&
  value !== null &&
  (depth === maxNesting || Object.values(value).some((inner) => isTooDeep(inner, depth + 1)))

/** The JSON of a value that is to be stored. */
export const boundedJson = (what: string, value: unknown, kibibytes: number): string => {
  if (isTooDeep(value)) throw overLimit(`${what} may be nested ${maxNesting} deep.`)
  const json = JSON.stringify(value)
  if (Buffer.byteLength(json) > kibibytes * 1024) throw overLimit(`${what} may be at most ${kibibytes} KiB of JSON.`)
  return json
}

/** For a write that adds data. */
export const expectRoom = ({ functions, visit }: Run): Promise<void> | undefined =>
  visit.storageLimit === undefined ? undefined : functions.project.expectRoom(visit)
