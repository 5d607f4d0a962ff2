import type { Store } from "../Store.ts"

const keptMillis = 7 * 86_400_000
const keptRuns = 10_000

/** Of the runs that have ended, some that are past their age or their count. Gives how many. */
export const dropOldRuns = (store: Store): number => {
  const oldest = "SELECT position FROM workflow_runs WHERE ended_at IS NOT NULL ORDER BY ended_at LIMIT 20"
  return store.run(
    `DELETE FROM workflow_runs WHERE position IN (${oldest})
      AND (ended_at < ? OR position <= (SELECT max(position) FROM workflow_runs) - ?)`,
    Date.now() - keptMillis,
    keptRuns,
  )
}
