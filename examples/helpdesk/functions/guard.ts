import type { Context, Verdict } from "@roosthub/runtime/sdk"

export default ({ operation, data = {} }: Context): Verdict => {
  if (operation === "email.send")
    return { allowed: !/\bno-?reply@/i.test(String(data["to"])), reason: "nobody reads that address" }
  const blanked = JSON.stringify(data, (_, value) =>
    typeof value === "string" ? value.replace(/\b(?:\d{4}[ -]){3}\d{4}\b/g, "[card]") : value,
  )
  return { allowed: true, data: JSON.parse(blanked) }
}
