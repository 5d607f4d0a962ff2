import { Effect, Record } from "effect"
import { newId } from "../fields.ts"
import { hostOf } from "../hosts/names.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { programOn } from "../placement/programOn.ts"
import type { LiveInstance } from "../ports/Orchestrator.ts"
import { Variable } from "../protocol/index.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { InstanceTelemetry, secretVariables, telemetryVariables } from "../telemetry/instanceVariables.ts"
import { fillPlaceholders } from "../templates/placeholders.ts"
import type { InstanceDefinition, Supervisor } from "./Supervisor.ts"
import type { Run } from "./Tenant.ts"

/** Turns an instance's definition into a run. */
export const makeLauncher = Effect.gen(function* () {
  const orchestrators = yield* Orchestrators
  const masterKey = yield* MasterKey
  const telemetry = yield* InstanceTelemetry

  // Derived, not stored: a wake needs no store, and a restarted hub can still talk to what it adopts.
  const tokenFor = ({ id, template }: InstanceDefinition, startId: string): Effect.Effect<string | null> =>
    template.multi_project ? masterKey.derive(`instance:${id}:${startId}`) : Effect.succeed(null)

  const runOf = (definition: InstanceDefinition, { startId, endpoint }: LiveInstance): Effect.Effect<Run> =>
    Effect.map(tokenFor(definition, startId), (token) => ({
      startId,
      endpoint,
      token,
      template: definition.template,
      isAlive: () => orchestrators.named(definition.orchestrator).isAlive?.(definition.id, startId) ?? true,
      ended: new AbortController(),
    }))

  const launch = Effect.fnUntraced(function* (supervisor: Supervisor) {
    const definition = supervisor.definition
    const { id, volume, template, placeholders } = definition
    const fill = (text: string): string => fillPlaceholders(text, placeholders)
    const startId = (supervisor.startId = `${yield* newId}-${definition.revision}`)
    const token = yield* tokenFor(definition, startId)
    const orchestrator = orchestrators.named(definition.orchestrator)
    const { command, image } = programOn(orchestrator, template)
    supervisor.starts++
    const live = yield* orchestrator.start({
      id,
      startId,
      volume,
      isNested: template.multi_project && volume.projectId !== null,
      command: command?.map(fill) ?? null,
      image,
      port: template.port,
      limits: definition.limits,
      secrets: secretVariables(definition),
      ...(hostOf(definition) !== null && { placeholders }),
      env: {
        ...telemetryVariables(telemetry, definition),
        ...Record.map(template.env, fill),
        ...(token === null ? {} : { [Variable.token]: token }),
      },
    })
    supervisor.startId = live.startId
    return (supervisor.run = yield* runOf(definition, live))
    // A start cut off halfway could bring up a copy after the stop that was meant to end it.
  }, Effect.uninterruptible)

  return { launch, runOf }
})
