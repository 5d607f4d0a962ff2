import { Context, Effect, Layer, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { type Principal, roleInProject } from "../access/can.ts"
import { InvalidInput, NotFound } from "../Errors.ts"
import { newId } from "../fields.ts"
import { makePlaceOnHost } from "../hosts/hostPlacement.ts"
import { hostOf } from "../hosts/names.ts"
import { HubAddress } from "../hub/HubAddress.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import type { OrgId } from "../orgs/Org.ts"
import { pageOf } from "../Page.ts"
import { makeChoosePlacement } from "../placement/choosePlacement.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { transaction } from "../store/query.ts"
import { canShare } from "../templates/Template.ts"
import { Templates } from "../templates/Templates.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { makeInsertProject, unknownTemplate } from "./insertProject.ts"
import { defaultTemplate, type MyProject, type NewProject, type Project, ProjectId } from "./Project.ts"
import { makeProjectKeys } from "./ProjectKeys.ts"
import { makeProjectStore, type ProjectQuery, type ProjectRow } from "./ProjectStore.ts"

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeProjectStore
  const insert = yield* makeInsertProject
  const projectKeys = yield* makeProjectKeys
  const templates = yield* Templates
  const lifecycle = yield* Lifecycle
  const volumes = yield* makeVolumes
  const choosePlacement = yield* makeChoosePlacement
  const placeOnHost = yield* makePlaceOnHost
  const guards = yield* makeOrgGuards
  const address = yield* HubAddress
  const feed = yield* ChangeFeed

  const present = (row: ProjectRow): Project => {
    const { status, failure_reason } = lifecycle.stateOf(row.instance_id)
    return {
      ...Struct.omit(row, ["sealed_keys", "is_fenced", "is_archived", "archive_id"]),
      url: address.projectUrl(row.slug),
      path_url: address.projectPathUrl(row.slug),
      status: row.is_archived ? "archived" : status,
      failure_reason,
      host_id: hostOf(row),
      hub_id: lifecycle.find(row.instance_id)?.definition.hubId ?? null,
    }
  }

  const getRow = Effect.fnUntraced(function* (id: ProjectId) {
    return (yield* store.find(id)) ?? (yield* NotFound.of("project"))
  })

  const usableTemplate = Effect.fnUntraced(function* (name: string) {
    const template = (yield* templates.find(name)) ?? (yield* unknownTemplate(name))
    if (template.unavailable_reason === null) return template
    const problem = `"${name}" cannot run on this hub, because ${template.unavailable_reason}`
    return yield* InvalidInput.field("template", problem, "template_unavailable")
  })

  /** Its agent makes its volume. Each has an instance of its own, since a volume is what a signature is for. */
  const createOnHost = Effect.fnUntraced(function* (
    org_id: OrgId,
    hostId: string,
    input: NewProject,
    caller: Principal | null,
  ) {
    if (input.region !== undefined) return yield* InvalidInput.field("region", "cannot be chosen together with a host")
    const name = input.template ?? defaultTemplate
    const template = { ...((yield* templates.find(name)) ?? (yield* unknownTemplate(name))), dedicated_only: true }
    const id = ProjectId.make(yield* newId)
    yield* guards.mayIdle(org_id, input)
    const add = Effect.flatMap(placeOnHost(hostId, org_id, name), (place) =>
      insert({ id, org_id, ...place }, input, template, { caller, ownerId: caller?.user.id ?? null }),
    )
    return present(yield* Effect.ensuring(transaction(sql, add), feed.publish({ _tag: "Project", id })))
  })

  /** The caller owns the new project. `null` is the hub itself. */
  const create = Effect.fn("Projects.create")(function* (orgId: OrgId, input: NewProject, caller: Principal | null) {
    if (input.host_id !== undefined) return yield* createOnHost(orgId, input.host_id, input, caller)
    const template = yield* usableTemplate(input.template ?? defaultTemplate)
    const id = ProjectId.make(yield* newId)
    const sharesWith = canShare(template) ? orgId : undefined
    const place = {
      id,
      org_id: orgId,
      ...(yield* choosePlacement(template, Struct.pick(input, ["region"]), { sharesWith })),
    }
    const volume = volumeOf({ ...place, template: template.name, is_dedicated: !canShare(template) })
    // Checked again under the org's lock. A volume may take long to make, and cost money.
    yield* guards.roomForProject(orgId)
    yield* guards.mayIdle(orgId, input)
    // The volume comes first, so that a missing one always means lost data and never a half-made project.
    yield* volumes.create(volume)
    const row = yield* transaction(
      sql,
      insert(place, input, template, { caller, ownerId: caller?.user.id ?? null }),
    ).pipe(
      // After a store failure the commit may have gone through, so the volume has to stay.
      Effect.tapError((error) =>
        error._tag === "Unavailable" ? Effect.void : Effect.ignore(volumes.destroy(volume), { log: true }),
      ),
      Effect.ensuring(feed.publish({ _tag: "Project", id })),
    )
    return present(row)
  }, Effect.uninterruptible)

  const list = Effect.fnUntraced(function* (caller: Principal, query: ProjectQuery) {
    const projects = (yield* store.list(caller, query)).map(({ org_role, project_role, ...row }): MyProject => {
      const standing = { projectId: row.id, visibility: row.visibility, orgRole: org_role, projectRole: project_role }
      return { ...present(row), my_role: roleInProject(caller, { kind: "project", ...standing }) ?? "viewer" }
    })
    return pageOf(projects, query, ({ id }) => id)
  })

  const backendKeys = Effect.fn("Projects.backendKeys")(function* (id: ProjectId) {
    return Struct.pick(yield* projectKeys.open(id, (yield* getRow(id)).sealed_keys), ["publishable_key", "secret_key"])
  })

  return { create, get: (id: ProjectId) => Effect.map(getRow(id), present), list, backendKeys }
})

export class Projects extends Context.Service<Projects, Effect.Success<typeof make>>()("@roosthub/core/Projects") {
  static readonly layer = Layer.effect(Projects, make)
}
