import { Invitations, OrgMembers, ProjectMembers } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"

export const orgMemberHandlers = HttpApiBuilder.group(
  Api,
  "orgMembers",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const members = yield* OrgMembers
    const invitations = yield* Invitations
    return handlers.handleAll({
      list: ({ params, query }) => Effect.flatMap(access.org(params, "org.read"), ({ id }) => members.list(id, query)),
      invite: Effect.fnUntraced(function* ({ params, payload }) {
        return yield* invitations.create(
          yield* access.org(params, "org.manage_members"),
          (yield* CurrentPrincipal).user,
          payload,
        )
      }),
      update: ({ params, payload }) =>
        Effect.flatMap(access.org(params, "org.manage_members"), (org) =>
          members.setRole(org, params.user_id, payload.role),
        ),
      remove: Effect.fnUntraced(function* ({ params }) {
        const isSelf = (yield* CurrentPrincipal).user.id === params.user_id
        yield* members.remove(yield* access.org(params, isSelf ? "org.leave" : "org.manage_members"), params.user_id)
      }),
      listInvitations: ({ params, query }) =>
        Effect.flatMap(access.org(params, "org.inspect"), (org) => invitations.list(org, query)),
      revokeInvitation: ({ params }) =>
        Effect.flatMap(access.org(params, "org.manage_members"), (org) =>
          invitations.revoke(org, params.invitation_id),
        ),
    })
  }),
)

export const projectMemberHandlers = HttpApiBuilder.group(
  Api,
  "projectMembers",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const members = yield* ProjectMembers
    return handlers.handleAll({
      list: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) => members.list(id, query)),
      add: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.manage_members"), (project) => members.add(project, payload)),
      update: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.manage_members"), (project) =>
          members.setRole(project, params.user_id, payload.role),
        ),
      remove: Effect.fnUntraced(function* ({ params }) {
        const isSelf = (yield* CurrentPrincipal).user.id === params.user_id
        yield* members.remove(
          yield* access.project(params, isSelf ? "project.leave" : "project.manage_members"),
          params.user_id,
        )
      }),
    })
  }),
)
