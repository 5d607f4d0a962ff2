import { diagnose, type Finding } from "@roosthub/presets/internal"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { failure } from "../Failure.ts"
import { serveFlags, withVariables } from "../serve.ts"
import { show } from "../terminal/output.ts"
import { harmless } from "../terminal/text.ts"

const linesOf = ({ status, check, message, fix }: Finding): ReadonlyArray<string> => [
  `${status.toUpperCase().padEnd(6)}${check.padEnd(14)}${harmless(message)}`,
  ...(fix === null ? [] : [`${" ".repeat(20)}${harmless(fix)}`]),
]

export const doctor = Command.make(
  "doctor",
  serveFlags,
  Effect.fnUntraced(function* (given) {
    const findings = yield* diagnose(yield* withVariables(given))
    const failed = findings.filter(({ status }) => status === "fail")
    yield* show({ ok: failed.length === 0, findings }, findings.flatMap(linesOf).join("\n"))
    if (failed.length > 0)
      return yield* failure("failed", `Checks failed: ${[...new Set(failed.map(({ check }) => check))].join(", ")}.`)
  }),
).pipe(Command.withDescription("Check this machine for a hub with the settings of serve; it changes nothing"))
