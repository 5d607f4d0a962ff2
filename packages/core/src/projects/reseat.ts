import { Effect, Struct } from "effect"
import { makeInstanceFor } from "../lifecycle/instanceFor.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Project } from "./Project.ts"
import { makeProjectStore, type ProjectRow } from "./ProjectStore.ts"

export const Place = Project.mapFields(
  Struct.pick(["org_id", "template", "is_dedicated", "orchestrator", "region", "site"]),
)
export type Place = typeof Place.Type

export const placeOf = (project: Place): Place => Struct.pick(project, Struct.keys(Place.fields))

/** Makes the function that records a project's new place, and gives it the instance there. Hold the org's lock. */
export const makeReseat = Effect.gen(function* () {
  const store = yield* makeProjectStore
  const instances = yield* makeInstanceStore
  const instanceFor = yield* makeInstanceFor

  return Effect.fnUntraced(function* (project: ProjectRow, to: Place, hubId: string) {
    const keepsInstance = project.is_dedicated && to.is_dedicated
    if (keepsInstance) yield* instances.reseat(project.instance_id, to, hubId)
    const instance_id = keepsInstance
      ? project.instance_id
      : yield* instanceFor(to, to.is_dedicated ? project.id : null, hubId)
    yield* store.place(project.id, { ...placeOf(to), instance_id })
    yield* instances.removeIfUnused(project.instance_id)
  })
})
