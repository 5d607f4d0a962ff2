import fc from "fast-check"
import { expect, it } from "vitest"
import { Allowance } from "../src/quotas/Allowance.ts"
import { defaultLimits } from "../src/quotas/Quota.ts"
import { Account } from "../src/quotas/Tally.ts"
import { bucketOf, emptyHistogram, latencyBounds, percentile } from "../src/usage/latency.ts"

it("gives a flood of ten times the rate its limit within 10%", () => {
  const property = fc.property(fc.integer({ min: 1, max: 200 }), (limit) => {
    const allowance = new Allowance({ ...defaultLimits, requests_per_second: limit }, new Account())
    const arrivals = Array.from({ length: 20 * 10 * limit }, (_, n) => 1e12 + Math.floor((n * 100) / limit))
    const served = arrivals.filter((now) => allowance.open(now) === null).length
    expect(Math.abs(served / (20 * limit) - 1)).toBeLessThanOrEqual(0.1)
  })
  fc.assert(property, { seed: 6, numRuns: 20 })
})

it("begins a month afresh, and gives back a call that was never served", () => {
  const account = Object.assign(new Account(), { limits: { ...defaultLimits, calls_per_month: 1 } })
  const allowance = new Allowance(defaultLimits, account)
  const newYear = Date.UTC(2031, 0)
  expect(allowance.open(newYear - 9000)).toBeNull()
  allowance.close(false)
  expect(allowance.open(newYear - 8000)).toBeNull()
  allowance.close(true)
  expect(allowance.open(newYear - 7000)).toMatchObject({ name: "calls_per_month", isOrgs: true, retryAfterSeconds: 7 })
  expect(allowance.open(newYear)).toBeNull()
})

it("puts a percentile in the bucket of the true one", () => {
  const latencies = fc.array(fc.double({ min: 0.01, max: 10_000, noNaN: true }), { minLength: 1 })
  const property = fc.property(latencies, fc.constantFrom(0.5, 0.95, 0.99), (all, fraction) => {
    const histogram = emptyHistogram()
    for (const millis of all) histogram[bucketOf(millis)]++
    const bucket = bucketOf(all.toSorted((a, b) => a - b)[Math.ceil(fraction * all.length) - 1])
    expect(percentile(histogram, fraction)).toBeGreaterThanOrEqual(latencyBounds[bucket - 1] ?? 0)
    expect(percentile(histogram, fraction)).toBeLessThanOrEqual(latencyBounds[bucket])
  })
  fc.assert(property, { seed: 6 })
})
