import { Array as Arr, Effect } from "effect"
import type { InstanceDefinition } from "../lifecycle/Supervisor.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import type { Change } from "../ports/ChangeFeed.ts"
import { Variable } from "../protocol/names.ts"
import type { SandboxConfig } from "../protocol/sandbox.ts"
import { makeGrantedSecrets, type SecretValues } from "../secrets/GrantedSecrets.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { Templates } from "../templates/Templates.ts"
import { instanceTemplate } from "./instanceTemplate.ts"
import { sandboxInstanceId } from "./names.ts"
import { CurrentSandboxSettings } from "./SandboxSettings.ts"
import { makeSandboxStore, sandboxBatchSize, type SandboxRow } from "./SandboxStore.ts"
import { SandboxTable } from "./SandboxTable.ts"

/** Makes the function that brings the sandboxes that a change touches up to date in memory. Run one at a time. */
export const makeLoadSandboxes = Effect.gen(function* () {
  const store = yield* makeSandboxStore
  const table = yield* SandboxTable
  const granted = yield* makeGrantedSecrets
  const masterKey = yield* MasterKey
  const settings = yield* CurrentSandboxSettings
  const orchestrators = yield* Orchestrators
  const templates = yield* Templates

  const put = Effect.fnUntraced(function* (row: SandboxRow, secrets: SecretValues) {
    const { spec } = row
    const id = sandboxInstanceId(row.id)
    const token = yield* masterKey.derive(`sandbox:${row.id}`)
    const orchestrator = orchestrators.all.find(({ name }) => name === row.orchestrator)
    const sharesNetwork = orchestrator?.isolation === "none"
    const config: SandboxConfig = { token, command: spec.command, env: spec.env, ports: spec.ports, sharesNetwork }
    const template = instanceTemplate(settings, row.template, spec.image)
    const digest = yield* masterKey.derive(`revision:${JSON.stringify([row.epoch, secrets])}`)
    const instance: InstanceDefinition = {
      id,
      isSandbox: true,
      orchestrator: row.orchestrator,
      site: row.site,
      hubId: row.hub_id,
      fence: 1,
      volume: { orgId: row.org_id, projectId: id, region: row.region ?? undefined },
      // The hub may have been started without `--allow-unisolated` since.
      template: {
        ...template,
        unavailable_reason: (orchestrator && templates.obstacleOn(orchestrator, template)) ?? null,
      },
      placeholders: {},
      // These are taken as they are, so a `{port}` in the command is left for the sandbox's server to fill.
      secrets: { ...secrets, [Variable.sandbox]: JSON.stringify(config) },
      limits: { cpu_cores: spec.cpu_cores, memory_bytes: spec.memory_bytes },
      maxAwakeInOrg: null,
      revision: digest.replace(/[^A-Za-z0-9]/g, "").slice(0, 12),
    }
    table.put(row, instance, token)
  })

  return Effect.fnUntraced(function* (change: Change) {
    if (change._tag === "Template" || change._tag === "Instance") return
    const loaded = new Set<string>()
    for (let cursor: string | undefined = ""; cursor !== undefined;) {
      const rows: ReadonlyArray<SandboxRow> = yield* store.listAfter(change, cursor)
      if (rows.length === 0) break
      const secretsOf = yield* granted(Arr.dedupe(rows.map(({ project_id }) => project_id)), "runtime")
      for (const row of rows) {
        yield* put(row, row.state === "running" ? secretsOf(row.project_id) : {})
        loaded.add(row.id)
      }
      cursor = rows[sandboxBatchSize - 1]?.id
    }
    if (change._tag === "Sandbox" && !loaded.has(change.id)) table.remove(change.id)
    if (change._tag === "Everything") for (const { row } of table.all()) if (!loaded.has(row.id)) table.remove(row.id)
  })
})
