import type { Manifest } from "@roosthub/core/internal/agent"
import { Array as Arr, DateTime } from "effect"

type Kept = Pick<Manifest, "kind" | "created_at">

const places = { latest: 5, days: 7, safety: 3 }

/**
 * Of backups that are given newest first, those that stay. The first of each day does, so that a hub which asks for
 * many in a row cannot push the older ones out.
 */
export const retained = <A extends Kept>(backups: ReadonlyArray<A>): ReadonlyArray<A> => {
  const usual = backups.filter(({ kind }) => kind !== "safety")
  const byDay = Map.groupBy(usual, ({ created_at }) => DateTime.formatIsoDateUtc(created_at))
  const kept = new Set([
    ...usual.slice(0, places.latest),
    ...[...byDay.values()].slice(0, places.days).flatMap((ofDay) => Arr.takeRight(ofDay, 1)),
    ...backups.filter(({ kind }) => kind === "safety").slice(0, places.safety),
  ])
  return backups.filter((backup) => kept.has(backup))
}
