import { Context, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofProject } from "../audit/Audit.ts"
import { makeRepository } from "../backups/Repository.ts"
import { InvalidInput } from "../Errors.ts"
import { InstanceId } from "../lifecycle/Instance.ts"
import { makeInstanceStore } from "../lifecycle/InstanceStore.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { isLive } from "../lifecycle/transition.ts"
import type { Step } from "../operations/OperationKind.ts"
import { Operations } from "../operations/Operations.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { unavailable } from "../ports/Orchestrator.ts"
import { projectDeleted } from "../routing/Route.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"
import { makeEndSandboxes } from "../sandboxes/endSandboxes.ts"
import { transaction } from "../store/query.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import type { Project } from "./Project.ts"
import { makeProjectSlugs } from "./ProjectSlugs.ts"
import { makeProjectStore } from "./ProjectStore.ts"

const Input = Schema.Struct({ instance_id: InstanceId, is_dedicated: Schema.Boolean })
type DeletionStep = Step<typeof Input.Type>["run"]

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeProjectStore
  const orgs = yield* makeOrgStore
  const instances = yield* makeInstanceStore
  const operations = yield* Operations
  const lifecycle = yield* Lifecycle
  const volumes = yield* makeVolumes
  const control = yield* RuntimeControl
  const feed = yield* ChangeFeed
  const slugs = yield* makeProjectSlugs
  const audit = yield* Audit
  const sandboxes = yield* makeEndSandboxes
  const repository = yield* makeRepository

  const closeVolume: DeletionStep = Effect.fnUntraced(function* ({
    operation: { project_id },
    input: { instance_id, is_dedicated },
  }) {
    yield* feed.publish({ _tag: "Project", id: project_id })
    yield* sandboxes.endAll(project_id, { state: "released", reason: "project_gone" })
    if (is_dedicated) return yield* removeInstance(instance_id)
    // Siblings go on. A sleeping shared instance has nothing open, and no request can open this project again.
    const supervisor = lifecycle.find(instance_id)
    if (supervisor !== undefined && isLive(supervisor.state)) yield* control.release(project_id)
  })

  const destroyVolume: DeletionStep = ({ operation }) =>
    Effect.flatMap(store.find(operation.project_id), (project) =>
      project === undefined ? Effect.void : volumes.destroy(volumeOf(project)),
    )

  const removeInstance = (id: InstanceId) =>
    Effect.mapError(lifecycle.remove(id, projectDeleted), unavailable("The instance cannot be removed"))

  const removeRows: DeletionStep = Effect.fnUntraced(function* ({
    operation: { org_id, project_id },
    input: { instance_id },
  }) {
    yield* transaction(
      sql,
      Effect.gen(function* () {
        yield* orgs.lock(org_id)
        yield* slugs.lock
        const project = yield* store.lock(project_id)
        if (project === undefined) return

        yield* slugs.reserve(project)
        yield* store.remove(project_id)
        yield* instances.removeIfUnused(instance_id)
        yield* audit.record("project.deleted", ofProject(project))
      }),
    )
    yield* feed.publish({ _tag: "Project", id: project_id })
    if ((yield* instances.find(instance_id)) === undefined) yield* removeInstance(instance_id)
  })

  const begin = yield* operations.define({
    kind: "delete",
    input: Input,
    isJoinable: true,
    steps: [
      { name: "Stopping the backend", run: closeVolume },
      { name: "Removing the volume", run: destroyVolume },
      { name: "Removing the backups", run: ({ operation }) => repository.removeAll(operation.project_id) },
      { name: "Removing the project", run: removeRows },
    ],
  })

  /** The project stops answering before this returns. Asking again while the deletion runs gives the same operation. */
  const request = Effect.fn("ProjectDeletion.request")(function* (project: Project, confirmation: string | undefined) {
    if (confirmation !== project.slug) {
      const problem = `must be the project's slug, as in ?confirm=${project.slug}. Deleting destroys its data`
      return yield* InvalidInput.field("confirm", problem, "confirmation_required")
    }
    const { instance_id, is_dedicated } = project
    return yield* begin(project, { instance_id, is_dedicated }, () => store.markDeleting(project.id)).pipe(
      Effect.ensuring(feed.publish({ _tag: "Project", id: project.id })),
    )
  }, Effect.uninterruptible)

  return { request }
})

export class ProjectDeletion extends Context.Service<ProjectDeletion, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectDeletion",
) {
  static readonly layer = Layer.effect(ProjectDeletion, make)
}
