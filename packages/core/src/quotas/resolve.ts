/** How the levels of a quota combine: a plan, its org's overrides, and a project's. */
import { Struct } from "effect"
import { type Limits, orgOnlyLimits, type Overrides, type ProjectLimits, defaultLimits } from "./Quota.ts"

export const orgLimits = (plan: Overrides, org: Overrides): Limits => ({ ...defaultLimits, ...plan, ...org })

/** What a project is held to by itself. The org's totals are not inherited, since they hold for all projects together. */
export const ownLimits = (org: Limits, project: Overrides): ProjectLimits => ({
  ...Struct.omit(org, orgOnlyLimits),
  calls_per_month: null,
  egress_bytes_per_month: null,
  storage_bytes: null,
  ...project,
})

export const tighter = (a: number | null, b: number | null): number | null =>
  a === null || b === null ? (a ?? b) : Math.min(a, b)

/** The most that a project can have, if its siblings use nothing. */
export const effectiveLimits = (org: Limits, project: Overrides): ProjectLimits => {
  const own = ownLimits(org, project)
  return {
    ...own,
    calls_per_month: tighter(own.calls_per_month, org.calls_per_month),
    egress_bytes_per_month: tighter(own.egress_bytes_per_month, org.egress_bytes_per_month),
    storage_bytes: tighter(own.storage_bytes, org.storage_bytes),
  }
}

export const withChanges = (
  overrides: Overrides,
  changes: Overrides,
  inherit: ReadonlyArray<keyof Limits> = [],
): Overrides => {
  const changed = { ...overrides, ...changes }
  for (const name of inherit) delete changed[name]
  return changed
}
