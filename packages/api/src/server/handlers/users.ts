import { Users } from "@roosthub/core"
import { ApiKeys, Federation, MailSignIn, PasswordSignIn, UserAdmin } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { clientAddress } from "../client.ts"
import { onlyPage } from "../pages.ts"

export const userHandlers = HttpApiBuilder.group(
  Api,
  "users",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const users = yield* Users
    const admin = yield* UserAdmin
    const passwords = yield* PasswordSignIn
    const mail = yield* MailSignIn
    return handlers.handleAll({
      current: () => Effect.map(access.platform("account.read"), ({ user }) => user),
      updateCurrent: Effect.fnUntraced(function* ({ payload, request }) {
        const caller = yield* access.platform("account.manage")
        const client = clientAddress(request)
        const user = yield* passwords.throttled(caller.user.email, client, users.update(caller, payload))
        // The rest has been saved whether or not the mail is throttled, and the link can be asked for again.
        if (payload.email !== undefined) yield* Effect.ignore(mail.requestVerification(user, client))
        return user
      }),
      create: ({ payload }) =>
        Effect.flatMap(access.platform("platform.manage"), ({ user }) => admin.create(user, payload)),
      list: ({ query }) => Effect.flatMap(access.platform("platform.manage"), () => admin.list(query)),
      get: ({ params }) => Effect.flatMap(access.platform("platform.manage"), () => admin.get(params.user_id)),
      update: ({ params, payload }) =>
        Effect.flatMap(access.platform("platform.manage"), ({ user }) => admin.update(user, params.user_id, payload)),
      delete: ({ params }) =>
        Effect.flatMap(access.platform("platform.manage"), ({ user }) => admin.remove(user, params.user_id)),
    })
  }),
)

export const keyHandlers = HttpApiBuilder.group(
  Api,
  "keys",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const keys = yield* ApiKeys
    const federation = yield* Federation
    return handlers.handleAll({
      create: Effect.fnUntraced(function* ({ payload }) {
        const { user } = yield* access.platform("account.manage")
        const { project_id } = payload
        // A region's project cannot be looked at from here, and binding a key only ever takes rights away.
        if (project_id !== undefined && (yield* federation.regionOfProject(project_id)) === undefined)
          yield* access.project({ project_id }, "project.read")
        return yield* keys.create(user, payload)
      }),
      list: () =>
        Effect.flatMap(access.platform("account.manage"), ({ user }) => Effect.map(keys.list(user), onlyPage)),
      revoke: ({ params }) =>
        Effect.flatMap(access.platform("account.manage"), ({ user }) => keys.revoke(user, params.key_id)),
    })
  }),
)
