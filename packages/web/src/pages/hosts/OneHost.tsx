import { type Host, HostId, type HostReport } from "@roosthub/core/model"
import { useParams } from "@tanstack/react-router"
import { Schema } from "effect"
import type { ReactNode } from "react"
import { change, useRead } from "../../api/queries.ts"
import { bytes, count, moment } from "../../format.ts"
import { useIsOperator } from "../../scope.ts"
import { ActionButton } from "../../ui/Button.tsx"
import { Card, Notice, Page, Stats } from "../../ui/Layout.tsx"
import { Loaded } from "../../ui/States.tsx"
import { NotFound } from "../NotFound.tsx"
import { Changes } from "./EditState.tsx"
import { HostDrives } from "./HostDrives.tsx"
import { HostInstances } from "./HostInstances.tsx"
import { HostSettings } from "./HostSettings.tsx"
import { generationOf, HostStatus, watched } from "./parts.tsx"
import { Signatures } from "./Signatures.tsx"

const Reported = ({ host, report }: { readonly host: Host; readonly report: HostReport }): ReactNode => {
  const { cpu, memory, disk, tunnel, versions, problems } = report
  const canAskAgain = useIsOperator() && host.drift.some((it) => it.class === "destructive")
  const askAgain = () =>
    change((api) => api.signatures.request({ params: { host_id: host.id }, payload: { kind: "drift" } }))
  return (
    <>
      {problems.map((problem) => (
        <Notice key={problem} tone="warn">
          {problem}
        </Notice>
      ))}
      <Card
        title="Last report"
        description={`${moment(host.reported_at)}, from agent ${versions.agent} on ${versions.orchestrator}`}
      >
        <Stats
          figures={[
            ["Generation", generationOf(host)],
            ["Tunnel", tunnel.is_up ? "Up" : "Down"],
            ["Load", `${count(cpu.load)} on ${cpu.cores} cores`],
            ["Free memory", `${bytes(memory.free_bytes)} of ${bytes(memory.total_bytes)}`],
            ["Free disk", `${bytes(disk.free_bytes)} of ${bytes(disk.total_bytes)}`],
          ]}
        />
      </Card>
      {host.drift.length > 0 && (
        <Card
          title="Drift"
          description="What the host has yet to do."
          actions={
            canAskAgain && (
              <ActionButton action={askAgain} done="It waits for a signature.">
                Ask again
              </ActionButton>
            )
          }
        >
          <Changes changes={host.drift} />
        </Card>
      )}
      <HostInstances host={host} report={report} />
      <HostDrives host={host} report={report} />
    </>
  )
}

const KnownHost = ({ id }: { readonly id: HostId }): ReactNode => {
  const read = useRead(["host", id], (api) => api.hosts.get({ params: { host_id: id } }), watched)
  const isOperator = useIsOperator()
  return (
    <Loaded read={read}>
      {(host) => (
        <Page title={host.name} actions={<HostStatus status={host.status} />}>
          {!host.is_enrolled && <Notice tone="warn">No machine is enrolled as this host.</Notice>}
          {host.report !== null && <Reported host={host} report={host.report} />}
          {isOperator && <Signatures host_id={id} />}
          <HostSettings host={host} />
        </Page>
      )}
    </Loaded>
  )
}

export const OneHost = (): ReactNode => {
  const { host } = useParams({ strict: false })
  return Schema.is(HostId)(host) ? <KnownHost id={host} /> : <NotFound />
}
