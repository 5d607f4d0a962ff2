import { postgresChangesFilter } from "@supabase/supabase-js"
import fc from "fast-check"
import { DatabaseSync } from "node:sqlite"
import { expect, it } from "vitest"
import { isLike, matches, parseFilter } from "../src/realtime/filter.ts"
import { decode } from "../src/realtime/frames.ts"
import { Refusal } from "../src/Refusal.ts"

const seeded = { seed: 10, numRuns: 2000 }
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 })

it("reads back each filter that supabase-js builds", () => {
  const value = textOf("a", ",", "(", ")", '"', "\\", " ", ".", "=", "eq", "é", "\n").filter((text) => text !== "")
  const single = fc.record({ operator: fc.constantFrom("eq", "lte", "like"), values: fc.tuple(value) })
  const list = fc.record({ operator: fc.constant("in"), values: fc.uniqueArray(value, { minLength: 1, maxLength: 4 }) })
  const condition = fc
    .tuple(fc.constantFrom("id", "room_id"), fc.oneof(single, list))
    .map(([column, rest]) => ({ column, isNegated: true, ...rest }))
  fc.assert(
    fc.property(fc.array(condition, { maxLength: 4 }), (conditions) => {
      const builder = postgresChangesFilter()
      for (const { column, operator, values } of conditions)
        builder.not(column, operator, operator === "in" ? values : values[0])
      expect(parseFilter(builder.build())).toEqual(conditions)
    }),
    seeded,
  )
})

it("refuses any other filter with a reason, or reads it", () => {
  fc.assert(
    fc.property(textOf("a=", "eq.", "in.", "is.", "not.", "(", ")", '"', "\\", ",", "x"), (text) => {
      try {
        expect(parseFilter(text).length > 0).toBe(text !== "")
      } catch (error) {
        expect(error).toBeInstanceOf(Refusal)
      }
    }),
    seeded,
  )
})

it("matches LIKE as a database does", () => {
  using sqlite = new DatabaseSync(":memory:")
  const like = sqlite.prepare("SELECT ? LIKE ? ESCAPE '\\' AS holds")
  fc.assert(
    fc.property(
      textOf("a", "A", "b", "%", "😀", "."),
      textOf("a", "b", "%", "_", "\\%", "😀", "."),
      (text, pattern) => {
        expect(isLike(text, pattern, true)).toBe(like.get(text, pattern).holds === 1)
      },
    ),
    seeded,
  )
})

it.each([
  ["int4", 10, "gt.9", true],
  ["text", "10", "gt.9", false],
  ["int4", 10, "neq.ten", false],
  ["int4", null, "not.eq.1", false],
  ["int4", null, "isdistinct.1", true],
  ["bool", false, "is.false", true],
  ["bool", true, "eq.true", true],
  ["uuid", "abc", "eq.ABC", true],
  ["text", "a,b", "eq.a,b", true],
  ["timestamptz", "2026-01-01T12:00:00+00:00", "eq.2026-01-01T13:00:00+01:00", true],
  ["timestamp", "2026-01-01T12:00:00", "gt.2026-01-01", true],
])("compares %s %j with %s", (type, value, filter, holds) => {
  expect(matches(parseFilter(`c=${filter}`), { columns: [{ name: "c", type }] }, { c: value })).toBe(holds)
})

it("reads any frame as a message or as malformed, and never throws", () => {
  const binary = fc.uint8Array({ max: 4, maxLength: 30 }).map((bytes) => [Buffer.of(3, ...bytes), true])
  const text = fc.json({ maxDepth: 2 }).map((json) => [Buffer.from(json), false])
  fc.assert(
    fc.property(fc.oneof(binary, text), ([bytes, isBinary]) => {
      expect(typeof (decode(bytes, isBinary)?.topic ?? "")).toBe("string")
    }),
    seeded,
  )
})
