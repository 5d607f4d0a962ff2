import { Effect, Stream } from "effect"
import fc from "fast-check"
import { describe, expect, it } from "vitest"
import { leading, nextPlan } from "../src/billing/entitlement.ts"
import { bucketStart, periodOf } from "../src/quotas/periods.ts"
import { boundedLines } from "../src/sandboxes/lines.ts"
import { parsePreviewLabel, previewLabel } from "../src/sandboxes/names.ts"

const seeded = { seed: 13, numRuns: 300 }
const day = 86_400_000
const time = fc.integer({ min: Date.UTC(2026, 0), max: Date.UTC(2031, 0) })
const billed = fc.option(
  fc.tuple(time, fc.constantFrom(7, 28, 30, 31, 365)).map(([start, days]) => ({ start, end: start + days * day })),
)

describe("the months of a quota", () => {
  it("follow each other with no gap, last 31 days at most, and hold each bucket whole", () =>
    fc.assert(
      fc.property(billed, time, (period, now) => {
        const { start, end } = periodOf(period, now)
        expect([start <= now, now < end, end - start <= 31 * day]).toEqual([true, true, true])
        expect([periodOf(period, end).start, periodOf(period, bucketStart(period, now)).start]).toEqual([end, start])
      }),
      seeded,
    ))

  it("are the calendar's, or keep the day of a subscription as Stripe does", () => {
    const at = Date.parse
    expect(periodOf(null, at("2027-02-10"))).toEqual({ start: at("2027-02-01"), end: at("2027-03-01") })
    const paid = { start: at("2026-12-31"), end: at("2027-01-31") }
    expect(periodOf(paid, at("2027-03-05"))).toEqual({ start: at("2027-02-28"), end: at("2027-03-31") })
  })
})

describe("the plan of a customer", () => {
  it("goes by a subscription that is paid for, whatever came after it", () => {
    const all = ["active", "ended", "incomplete"].map((status, createdAt) => ({ id: status, status, createdAt }))
    expect([leading(all).id, leading(all.slice(1)).id]).toEqual(["active", "incomplete"])
  })

  it.each([
    ["free", null, "pro", "pro"],
    ["pro", "pro", null, "free"],
    ["gift", null, null, "gift"],
    ["gift", "pro", "pro", "gift"],
    ["gift", "pro", null, "gift"],
    ["gift", "pro", "team", "team"],
  ])("goes from %s, as its subscription goes from %s to %s, to %s", (present, bought, buys, next) =>
    expect(nextPlan({ present, bought, buys, free: "free" })).toBe(next),
  )
})

it("reads a preview's label back, which is one label of a host name", () =>
  fc.assert(
    fc.property(fc.uuid(), fc.integer({ min: 1024, max: 65_535 }), (id, port) => {
      const label = previewLabel(id, port)
      expect([parsePreviewLabel(label), /^[a-z0-9-]{1,63}$/.test(label)]).toEqual([{ id, port }, true])
    }),
    seeded,
  ))

it("splits a sandbox's lines wherever its chunks end, and refuses one that is too long", () =>
  fc.assert(
    fc.property(fc.array(fc.stringMatching(/^[ab\n]{0,6}$/)), (chunks) => {
      const lines = chunks.join("").split("\n")
      const read = Stream.runCollect(boundedLines(Stream.fromIterable(chunks), 8, () => "too long"))
      const got = Effect.runSync(Effect.catch(read, Effect.succeed))
      expect(got).toEqual(lines.some(({ length }) => length > 8) ? "too long" : lines.slice(0, -1))
    }),
    seeded,
  ))
