import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type { IncomingMessage } from "node:http"
import { Refusal } from "../Refusal.ts"
import { readBody } from "./exchange.ts"

/** A JSON body in the given shape, or a refusal that says what is wrong with it. */
export const readJson = async <A>(
  request: IncomingMessage,
  schema: Schema.Decoder<A>,
  limitMebibytes: number,
): Promise<A> => {
  const text = (await readBody(request, limitMebibytes)).toString()
  const decoded = Schema.decodeResult(Schema.fromJsonString(schema))(text)
  if (Result.isFailure(decoded)) throw new Refusal(400, "invalid_request", decoded.failure.message.slice(0, 500))
  return decoded.success
}
