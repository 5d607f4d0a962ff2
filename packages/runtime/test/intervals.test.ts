import fc from "fast-check"
import { expect, inject, it } from "vitest"
import { isInterval } from "../src/catalog/intervals.ts"
import { literal, Reference } from "./support/Reference.ts"

const postgresUrl = inject("postgresUrl")

const amount = fc.constantFrom(
  "1",
  "0",
  "-2",
  "+3",
  "1.5",
  "0.25",
  "999999",
  "-999999",
  "999999999",
  "0.3333333333333333",
  "1.",
  "",
)
const joined = (parts, gap) => fc.array(parts, { minLength: 1, maxLength: 4 }).map((all) => all.join(gap))
const measure = (...units) => fc.tuple(amount, fc.constantFrom(...units)).map((parts) => parts.join(""))

const words = "year yrs y months mon weeks w day d hours hr h minutes min m second secs s ms".split(" ")
const inWords = joined(
  fc.oneof(
    measure(...words),
    measure(...words.map((word) => ` ${word}`)),
    fc.constantFrom("1:30", "-100:00:59.5", "1:60", "ago"),
  ),
  " ",
)
const iso8601 = joined(fc.oneof(measure("Y", "M", "W", "D", "H", "S"), fc.constant("T")), "").map((rest) => `P${rest}`)

it("takes the usual spellings of an interval", () => {
  const usual = [
    "2 days",
    "1 year 2 mons 3 days 04:05:06.5",
    "01:30:00",
    "90 minutes ago",
    "15m",
    "2592000 seconds",
    "PT2592000S",
    "1500 ms",
    "3600",
    "P1Y2M3DT4H",
    "PT0.5S",
  ]
  expect(usual.filter((text) => !isInterval(text))).toEqual([])
})

it.skipIf(postgresUrl === undefined)("takes no interval that Postgres refuses", async () => {
  const taken = [...new Set(fc.sample(fc.oneof(inWords, iso8601, amount), { seed: 15, numRuns: 45_000 }))].filter(
    isInterval,
  )
  expect(taken.length).toBeGreaterThan(1000)
  const reference = await Reference.create(postgresUrl)
  const outcomes = await reference.attempt(
    taken.map((text) => ({ claims: { role: "anon" }, sql: `select ${literal(text)}::interval` })),
  )
  expect(taken.filter((_, index) => typeof outcomes[index] === "string")).toEqual([])
})
