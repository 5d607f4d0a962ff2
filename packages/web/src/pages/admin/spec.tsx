import { Result, Schema } from "effect"
import type { ReactNode } from "react"
import { problemOf } from "../../api/call.ts"
import { TextArea } from "../../ui/Form.tsx"
import { invalid, type Values } from "../../ui/Values.ts"

export const specIn = <A,>(values: Values, schema: Schema.Decoder<A>): A => {
  const decoded = Schema.decodeResult(Schema.fromJsonString(schema))(values.raw("spec"), {
    errors: "all",
    onExcessProperty: "error",
  })
  if (Result.isFailure(decoded)) throw invalid("spec", problemOf(decoded.failure).message.replace(/^: /, ""))
  return decoded.success
}

export const Spec = ({ value }: { readonly value: object }): ReactNode => (
  <TextArea name="spec" label="Its fields, as JSON" rows={16} defaultValue={JSON.stringify(value, null, 2)} required />
)
