import { Orgs, Projects } from "@roosthub/core"
/** Loads what a call acts on and puts it through `can`. Handlers reach resources in no other way. */
import {
  Access,
  authorize,
  can,
  type Capability,
  Federation,
  Hosts,
  Instances,
  makeExpectVerified,
  Operations,
  platform,
  roleInOrg,
  roleInProject,
  Sandboxes,
} from "@roosthub/core/internal"
import {
  type HostId,
  type InstanceId,
  type MyOrg,
  type MyProject,
  NotFound,
  type OperationId,
  type OrgId,
  type ProjectId,
  type SandboxId,
} from "@roosthub/core/model"
import { Effect, Option } from "effect"
import { HttpServerRequest } from "effect/http"
import { CurrentPrincipal } from "../definition/middleware.ts"

interface ProjectParams {
  readonly org_id?: OrgId
  readonly project_id: ProjectId
}

export interface SandboxParams extends ProjectParams {
  readonly sandbox_id: SandboxId
}

export const makeAccess = Effect.gen(function* () {
  const { standing } = yield* Access
  const orgs = yield* Orgs
  const projects = yield* Projects
  const instances = yield* Instances
  const sandboxes = yield* Sandboxes
  const hosts = yield* Hosts
  const expectVerified = yield* makeExpectVerified
  const operations = yield* Operations

  const { coordinator, regions } = yield* Federation

  const mayBeLeftBehind = Effect.map(
    Effect.serviceOption(HttpServerRequest.HttpServerRequest),
    Option.exists(({ method }) => method !== "GET" && (coordinator !== null || regions().size > 0)),
  )

  const loadProject = Effect.fnUntraced(function* (params: ProjectParams) {
    const caller = yield* CurrentPrincipal
    const project = yield* projects.get(params.project_id)
    if ((params.org_id ?? project.org_id) !== project.org_id) return yield* NotFound.of("project")
    return { caller, project, resource: yield* standing(caller, project.org_id, project.id) }
  })

  const authorizedProject = Effect.fnUntraced(function* (params: ProjectParams, capability: Capability) {
    const { caller, project, resource } = yield* loadProject(params)
    yield* authorize(caller, capability, resource)
    if (yield* mayBeLeftBehind) yield* operations.expectNotLeaving(project.id)
    const mine: MyProject = { ...project, my_role: roleInProject(caller, resource) ?? "viewer" }
    return mine
  })

  return {
    /** Returns the caller. */
    platform: (capability: Capability) =>
      CurrentPrincipal.use((caller) => Effect.as(authorize(caller, capability, platform), caller)),

    org: Effect.fnUntraced(function* (params: { readonly org_id: OrgId }, capability: Capability) {
      const caller = yield* CurrentPrincipal
      const org = yield* orgs.get(params.org_id)
      const { orgRole } = yield* standing(caller, org.id, null)
      yield* authorize(caller, capability, { kind: "org", orgRole })
      const mine: MyOrg = { ...org, my_role: roleInOrg(caller, orgRole) ?? "member" }
      return mine
    }),

    project: authorizedProject,

    /** One that a project had in a former org is that org's, with that org's secrets. */
    sandbox: Effect.fnUntraced(function* (params: SandboxParams, capability: Capability) {
      const project = yield* authorizedProject(params, capability)
      const sandbox = yield* sandboxes.get(params.sandbox_id)
      const isIts = sandbox.project_id === project.id && sandbox.org_id === project.org_id
      return isIts ? { project, sandbox } : yield* NotFound.of("sandbox")
    }),

    /** For a call that puts the hub's machines to work. */
    verified: CurrentPrincipal.use(expectVerified),

    /** For an answer that has more in it for some callers. */
    allows: (params: ProjectParams, capability: Capability) =>
      Effect.map(loadProject(params), ({ caller, resource }) => can(caller, capability, resource)),

    instance: Effect.fnUntraced(function* (params: { readonly instance_id: InstanceId }) {
      const caller = yield* CurrentPrincipal
      const instance = yield* instances.get(params.instance_id)
      const resource = yield* standing(caller, instance.org_id, instance.project_id)
      return yield* Effect.as(authorize(caller, "platform.manage", { ...resource, kind: "instance" }), instance)
    }),

    host: Effect.fnUntraced(function* (params: { readonly host_id: HostId }, capability: Capability) {
      const caller = yield* CurrentPrincipal
      const host = yield* hosts.get(params.host_id)
      const { orgRole } = yield* standing(caller, host.org_id, null)
      const allowed = authorize(caller, capability, { kind: "org", orgRole })
      return yield* Effect.as(
        Effect.catchTag(allowed, "NotFound", () => NotFound.of("host")),
        host,
      )
    }),

    operation: Effect.fnUntraced(function* (params: { readonly operation_id: OperationId }) {
      const caller = yield* CurrentPrincipal
      const operation = yield* operations.get(params.operation_id)
      const resource = yield* standing(caller, operation.org_id, operation.project_id)
      // A deletion takes its project's roles with it, and whoever began it still has to see it end.
      const projectRole = resource.projectRole ?? (operation.user_id === caller.user.id ? "viewer" : null)
      return yield* Effect.as(
        authorize(caller, "project.read", { ...resource, kind: "operation", projectRole }),
        operation,
      )
    }),
  }
})
