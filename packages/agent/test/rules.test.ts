import { DateTime } from "effect"
import fc from "fast-check"
import { expect, it } from "vitest"
import { retained } from "../src/backups/retention.ts"
import { newRecoveryCode, normalized } from "../src/identity/recoveryCode.ts"
import { planOf } from "../src/instances/planOf.ts"

const options = { seed: 14, numRuns: 300 }
const day = 86_400_000
const taken = (millis, kind = "manual") => ({ kind, created_at: DateTime.makeUnsafe(millis) })

it("keeps the latest backup, and earlier days' however many are taken today", () => {
  const property = fc.property(
    fc.uniqueArray(fc.nat(20 * day), { minLength: 1, maxLength: 40 }),
    fc.nat(50),
    (times, flood) => {
      const earlier = retained(times.toSorted((a, b) => b - a).map((at) => taken(at)))
      const today = Array.from({ length: flood }, (_, index) => taken(30 * day - index - 1))
      const kept = retained([...today, ...earlier])
      const daysOf = (list) => [...new Set(list.map(({ created_at }) => DateTime.formatIsoDateUtc(created_at)))]
      expect(kept[0]).toBe([...today, ...earlier][0])
      expect(daysOf(kept)).toEqual(expect.arrayContaining(daysOf(earlier).slice(0, 6)))
      expect([kept.length <= 12, retained(kept)]).toEqual([true, kept])
    },
  )
  fc.assert(property, options)
})

it("reads a recovery code however it is copied from paper", () => {
  const property = fc.property(fc.constantFrom("-", " ", "", " – ", "\r\n"), fc.boolean(), (between, isLower) => {
    const code = newRecoveryCode()
    const copied = `\uFEFF${code.replaceAll("-", between).replaceAll("0", "O").replaceAll("1", "l")} `
    expect(normalized(isLower ? copied.toLowerCase() : copied)).toBe(code.replaceAll("-", ""))
    expect(normalized(code.slice(1))).toBeUndefined()
  })
  fc.assert(property, options)
})

it("lets a hub give values, and nothing that steers the program", () => {
  const secrets = { API_KEY: "k", NODE_OPTIONS: "--import=x", LD_PRELOAD: "x", "A=B": "x", ROOST_HOST_PROJECT: "" }
  const plan = planOf({
    orchestrator: { runs: "command" },
    template: { command: ["serve", "{data_dir}", "{project_id}", "{url}"] },
    intent: { project_id: "own" },
    request: { token: null, secrets, placeholders: { data_dir: "/", project_id: "other", url: "https://shop.test" } },
  })
  expect([plan.command, plan.secrets]).toEqual([["serve", "{data_dir}", "own", "https://shop.test"], { API_KEY: "k" }])
})
