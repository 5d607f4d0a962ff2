import { Array as Arr, Number } from "effect"
import { absenceOf } from "../cluster/absence.ts"
import type { Cluster } from "../cluster/Cluster.ts"
import type { Report } from "../cluster/Member.ts"
import { sandboxPrefix } from "../sandboxes/names.ts"
import type { Instance } from "./Instance.ts"
import type { Supervisor } from "./Supervisor.ts"

/** Failed instances have no cap, and a report is read by every hub. */
const maxReported = 2000

export type InstanceState = Pick<Instance, "status" | "failure_reason">

export const reportOf = (supervisors: Iterable<Supervisor>): Report =>
  Object.fromEntries(
    Arr.take(supervisors, maxReported).map(({ definition, status, failureReason }) => [
      definition.id,
      { status, org_id: definition.volume.orgId, reason: failureReason },
    ]),
  )

/** Of another hub's instance, what that hub has last reported. */
export const stateOf = (cluster: Cluster["Service"], supervisor: Supervisor | undefined): InstanceState => {
  if (supervisor === undefined) return { status: "stopped", failure_reason: null }
  const { definition, status, failureReason } = supervisor
  if (definition.hubId === cluster.id) return { status, failure_reason: failureReason }
  const { code, reason } = absenceOf(cluster, definition)
  if (code !== "elsewhere") return { status: "failed", failure_reason: `it ${reason.replace(/\.$/, "")}` }
  const reported = cluster.roll.find(definition.hubId)?.report[definition.id]
  return { status: reported?.status ?? "stopped", failure_reason: reported?.reason ?? null }
}

const liveReports = ({ roll }: Cluster["Service"]): ReadonlyArray<Report> =>
  roll.others().flatMap(({ is_live, report }) => (is_live ? [report] : []))

export const reportedIds = (cluster: Cluster["Service"]): ReadonlyArray<string> =>
  liveReports(cluster).flatMap(Object.keys)

export const awakeOnOtherHubs = (cluster: Cluster["Service"], orgId: string): number =>
  Number.sumAll(
    liveReports(cluster).map(
      (report) =>
        Object.entries(report).filter(
          ([id, { org_id, status }]) =>
            org_id === orgId && !id.startsWith(sandboxPrefix) && status !== "failed" && status !== "stopping",
        ).length,
    ),
  )
