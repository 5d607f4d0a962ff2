/** The months that quotas count by. All times are in epoch milliseconds. */
import { DateTime, Schema } from "effect"

export const Period = Schema.Struct({ start: Schema.Int, end: Schema.Int })
export type Period = typeof Period.Type

/** The last period that an org has paid for, as its row has it. */
export const StoredPeriod = Schema.NullOr(Schema.fromJsonString(Period))

const hourMillis = 3_600_000
const longestMonthMillis = 31 * 24 * hourMillis

/** A month that lacks the anchor's day ends on its last. */
const monthFrom = (anchor: number, now: number): Period => {
  const after = (months: number): number => DateTime.add(DateTime.makeUnsafe(anchor), { months }).epochMilliseconds
  const [from, to] = [new Date(anchor), new Date(now)]
  const guess = 12 * (to.getUTCFullYear() - from.getUTCFullYear()) + to.getUTCMonth() - from.getUTCMonth()
  const months = after(guess) <= now ? guess : guess - 1
  return { start: after(months), end: after(months + 1) }
}

/**
 * The calendar month in UTC, or for an org that has paid, its billing period. Months go on from that by themselves, so
 * usage resets on time though the news of a renewal is late.
 */
export const periodOf = (billed: Period | null, now: number): Period => {
  if (billed === null) return monthFrom(0, now)
  if (now < billed.start || billed.end - billed.start > longestMonthMillis) return monthFrom(billed.start, now)
  return now < billed.end ? billed : monthFrom(billed.end, now)
}

/** Usage is stored by the hour. The hour in which a period begins is split there, so each part counts for its own. */
export const bucketStart = (billed: Period | null, at: number): number =>
  Math.max(at - (at % hourMillis), periodOf(billed, at).start)
