/** How functions refuse a call, be it the hub's or a script's. */
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import { Refusal } from "../Refusal.ts"

class FieldRefusal extends Refusal {
  readonly #fields: Readonly<Record<string, string>>

  constructor(code: string, message: string, fields: Readonly<Record<string, string>>) {
    super(400, code, message)
    this.#fields = fields
  }

  override get body(): object {
    return { ...super.body, fields: this.#fields }
  }
}

/** The message begins with `subject`, which is the field unless something names the place better. */
export const invalid = (field: string, problem: string, { code = "invalid_input", subject = field } = {}): Refusal =>
  new FieldRefusal(code, `${subject}: ${problem}`, { [field]: problem })

export const missing = (what: string): Refusal => new Refusal(404, "not_found", `There is no ${what}.`)

export const conflict = (code: string, message: string): Refusal => new Refusal(409, code, message)

export const overLimit = (message: string): Refusal => conflict("limit_exceeded", message)

const formatIssue = SchemaIssue.makeFormatterStandardSchemaV1({
  leafHook: (issue) => {
    if (issue._tag === "MissingKey") return "is required"
    return issue._tag === "UnexpectedKey" ? "is not known here" : SchemaIssue.defaultLeafHook(issue)
  },
})

/** A misspelt option is refused, since the call would otherwise seem to have worked. */
export const decoderWith = <A>(
  schema: Schema.Decoder<A>,
  refusal: (path: ReadonlyArray<string>, problem: string) => Refusal,
): ((input: unknown) => A) => {
  const decode = Schema.decodeUnknownResult(schema)
  return (input) => {
    const decoded = decode(input, { onExcessProperty: "error" })
    if (Result.isSuccess(decoded)) return decoded.success
    const { path = [], message } = formatIssue(decoded.failure.issue).issues[0] ?? { message: "is not valid" }
    throw refusal(path.map(String), message.slice(0, 300))
  }
}

export const decoder = <A>(schema: Schema.Decoder<A>, within?: string): ((input: unknown) => A) =>
  decoderWith(schema, (path, problem) =>
    invalid([within, path.join(".").slice(0, 200)].filter(Boolean).join(": ") || "input", problem),
  )
