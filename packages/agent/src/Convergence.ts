import {
  changesBetween,
  type Desired,
  type InstanceIntent,
  maxInstancesOnHost,
  noKeys,
  withBenignChanges,
  hasAnyKey,
} from "@roosthub/core/internal/agent"
import type { HostState } from "@roosthub/core/model"
import { Context, DateTime, Effect, Layer } from "effect"
import { Options } from "./AgentOptions.ts"
import { makeRecovery, newVolume } from "./backups/recovery.ts"
import { Identity } from "./identity/Identity.ts"
import { notAllowed, templateFor } from "./instances/HostTemplate.ts"
import { LocalState } from "./LocalState.ts"
import { Drives } from "./storage/Drives.ts"
import { Sites } from "./storage/Sites.ts"

const retryMillis = 30_000

const make = Effect.gen(function* () {
  const { templates, signingKeys = noKeys } = yield* Options
  const { offeredKeys, isSuccessor } = yield* Identity
  const state = yield* LocalState
  const drives = yield* Drives
  const sites = yield* Sites
  const recovery = yield* makeRecovery
  let refusals: ReadonlyArray<string> = []
  /** By project, why its volume is not ready. */
  const setbacks = new Map<string, { readonly at: number; readonly message: string }>()

  /** A key in the host's own config counts when it is new there, so that it does not undo a signed change at each start. */
  const pinOwnKeys = state.update((now) => {
    const pick = (name: "daily" | "recovery") =>
      (signingKeys[name] === now.own_keys[name] ? null : signingKeys[name]) ?? now.applied.signing_keys[name]
    return {
      ...now,
      own_keys: {
        daily: signingKeys.daily ?? now.own_keys.daily,
        recovery: signingKeys.recovery ?? now.own_keys.recovery,
      },
      applied: { ...now.applied, signing_keys: { daily: pick("daily"), recovery: pick("recovery") } },
    }
  })
  if (state.get().mode === "unpinned")
    yield* state.update((now) =>
      isSuccessor
        ? { ...now, mode: "restore" }
        : {
            ...now,
            mode: "running",
            applied: { ...now.applied, signing_keys: hasAnyKey(signingKeys) ? noKeys : offeredKeys },
          },
    )
  if (state.get().mode === "running") yield* pinOwnKeys

  const refusalOf = (intent: InstanceIntent, withDrives: HostState): string | undefined => {
    const known = state.intentOf(intent.project_id)
    const wanted = { ...intent, template: known?.template ?? intent.template }
    if (templateFor(templates, wanted) === undefined) return notAllowed(wanted)
    if (known !== undefined) return undefined
    if (state.get().applied.instances.length >= maxInstancesOnHost)
      return `the host has its limit of ${maxInstancesOnHost} volumes`
    return sites.choose(intent, withDrives) === undefined
      ? `no ${intent.storage_class} drive for data is attached`
      : undefined
  }

  const ready = Effect.fnUntraced(function* (intent: InstanceIntent) {
    const id = intent.project_id
    if (Date.now() - (setbacks.get(id)?.at ?? 0) < retryMillis) return false
    const message = yield* Effect.match(recovery.ready(intent), {
      onSuccess: () => undefined,
      onFailure: (error) => error.message,
    })
    if (message !== undefined && message !== setbacks.get(id)?.message)
      yield* Effect.logError(`"${intent.name}" has no volume: ${message}`)
    if (message === undefined) setbacks.delete(id)
    else setbacks.set(id, { at: Date.now(), message })
    return true
  })

  const inPhase = (...phases: ReadonlyArray<string>): ReadonlyArray<InstanceIntent> =>
    state
      .get()
      .applied.instances.filter(({ project_id }) => phases.includes(state.get().volumes[project_id]?.phase ?? ""))

  /** Takes on all of a desired state that destroys nothing and that the host's own config allows. */
  const converge = Effect.fnUntraced(function* ({ state: desired, report_keys }: Desired) {
    if (state.get().mode === "restore") {
      const allowed = desired.instances.filter((it) => templateFor(templates, it) !== undefined)
      yield* Effect.tapError(recovery.readListing({ ...desired, instances: allowed }), ({ message }) =>
        Effect.sync(() => (refusals = [message])),
      )
      yield* pinOwnKeys
    }
    const createdAt = yield* DateTime.now
    yield* state.update((now) => {
      const withDrives = withBenignChanges(now.applied, { ...desired, instances: [] })
      const judged = desired.instances.map((intent) => ({ intent, refusal: refusalOf(intent, withDrives) }))
      refusals = judged.flatMap(({ intent, refusal }) => (refusal === undefined ? [] : `"${intent.name}": ${refusal}`))
      const applied = withBenignChanges(now.applied, {
        ...desired,
        instances: judged.flatMap((it) => (it.refusal === undefined ? it.intent : [])),
      })
      const volumes = applied.instances.map(
        (it) =>
          [
            it.project_id,
            now.volumes[it.project_id] ?? newVolume("new", sites.choose(it, applied) ?? null, createdAt),
          ] as const,
      )
      return { ...now, applied, report_keys, volumes: Object.fromEntries(volumes) }
    })
    for (const intent of inPhase("new")) yield* ready(intent)
  })

  const problems = (): ReadonlyArray<string> => {
    const { instances, storage } = state.get().applied
    return [
      ...refusals,
      ...instances.flatMap(({ project_id, name }) => {
        const setback = state.get().volumes[project_id]?.phase === "ready" ? undefined : setbacks.get(project_id)
        return setback === undefined ? [] : `"${name}": ${setback.message}`
      }),
      ...storage.flatMap(({ drive_id, role }) => {
        if (drives.find(drive_id) === undefined) return `The drive ${drive_id} is not attached`
        const { driveId, orchestrator } = sites.usual
        return role === "data" && driveId === null
          ? `The drive ${drive_id} holds no volumes, since ${orchestrator.name} has its own storage`
          : []
      }),
    ]
  }

  return {
    converge,
    problems,
    /** Brings back the volumes that take time. Gives whether it has tried any. */
    recover: Effect.suspend(() =>
      Effect.map(Effect.forEach(inPhase("lost", "filling", "committing"), ready), (tried) => tried.includes(true)),
    ),
    /** Notes the generation if nothing of it is left to do. */
    settle: ({ generation, state: desired }: Desired) =>
      state.update((now) => {
        const isReached =
          now.mode === "running" &&
          problems().length === 0 &&
          changesBetween(now.applied, desired).length === 0 &&
          Object.values(now.volumes).every(({ phase }) => phase === "ready")
        return isReached ? { ...now, generation } : now
      }),
  }
})

/** From the hub's intent to what this machine has. */
export class Convergence extends Context.Service<Convergence, Effect.Success<typeof make>>()(
  "@roosthub/agent/Convergence",
) {
  static readonly layer = Layer.effect(Convergence, make)
}
