import * as Schema from "effect/Schema"
import type { IncomingMessage, ServerResponse } from "node:http"
import { readJson } from "../http/readJson.ts"
import type { Caller } from "../project/Caller.ts"
import type { Project, Visit } from "../project/Project.ts"
import { invalid } from "./errors.ts"

export interface Location {
  readonly bucket: string
  /** Empty on a route for a whole bucket. */
  readonly name: string
}

/** One request to Storage, with the place that its path names. */
export interface Call extends Location, Visit {
  readonly request: IncomingMessage
  readonly response: ServerResponse
  readonly project: Project
  /** Refuses a request that has no valid key or token. */
  readonly caller: () => Promise<Caller>
}

/** Gives the JSON to answer with, or nothing if it has answered by itself. */
export type Handler = (call: Call) => Promise<object | undefined>

export const bodyOf = <A>({ request }: Call, schema: Schema.Decoder<A>): Promise<A> => readJson(request, schema, 2)

export const PlainText = Schema.String.check(
  Schema.isPattern(/^[^\p{Cc}\p{Cs}]{0,1024}$/u, {
    message: "must be at most 1024 characters, with no control characters",
  }),
)

export const Names = Schema.Array(PlainText).check(
  Schema.isMaxLength(1000, { message: "must have at most 1000 entries" }),
)

export const Count = Schema.Int.check(Schema.isBetween({ minimum: 0, maximum: 2 ** 31 - 1 }))

const maxNameBytes = 1024

/** A name never reaches the file system. These rules keep it the same through a URL, and for a policy's folders. */
export const checkName = (name: string): string => {
  const isPlain = !/[\p{Cc}\p{Cs}\\]/u.test(name) && name.split("/").every((part) => !/^\.{0,2}$/.test(part))
  if (isPlain && Buffer.byteLength(name) <= maxNameBytes) return name
  const rules = `at most ${maxNameBytes} bytes, with no control character, backslash, or empty, "." or ".." part`
  throw invalid(`Invalid key: an object's name must be ${rules}`, "InvalidKey")
}
