import { Context, DateTime, Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { ProjectRole } from "../access/roles.ts"
import { Audit, ofProject } from "../audit/Audit.ts"
import { Conflict, NotFound, Unauthorized } from "../Errors.ts"
import type { User } from "../identity/User.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { newToken } from "../secrets/token.ts"
import { execute, firstRow, timestamp, transaction } from "../store/query.ts"
import { fillPlaceholders } from "../templates/placeholders.ts"
import { Templates } from "../templates/Templates.ts"
import type { MyProject, Project, ProjectId } from "./Project.ts"
import { makeProjectKeys } from "./ProjectKeys.ts"
import { makeProjectStore } from "./ProjectStore.ts"

/** Enough for the project to wake. */
const lifetime = { seconds: 60 }

const firstHolder = firstRow(Schema.Struct({ user_id: Schema.String, email: Schema.String, role: ProjectRole }))

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeProjectStore
  const projectKeys = yield* makeProjectKeys
  const templates = yield* Templates
  const masterKey = yield* MasterKey
  const audit = yield* Audit
  const hashOf = (token: string) => masterKey.derive(`admin-token:${token}`)

  const pathOf = ({ template }: Project) => Effect.map(templates.find(template), (found) => found?.admin_path ?? null)

  /** Only a page that is told the member's role, and cannot be told another, is open to viewers. */
  const admitsViewers = (project: Project) =>
    Effect.map(pathOf(project), (path) => path?.includes("{signed_token}") === true)

  /** The backend checks it by itself, so it needs no way to reach the hub. */
  const signedToken = Effect.fnUntraced(function* (project: MyProject, user: User) {
    const { sealed_keys } = (yield* store.find(project.id)) ?? (yield* NotFound.of("project"))
    const { jwt_secret } = yield* projectKeys.open(project.id, sealed_keys)
    const exp = Math.ceil(DateTime.add(yield* DateTime.now, lifetime).epochMilliseconds / 1000)
    const claims = { jti: yield* newToken(""), sub: user.id, role: project.my_role, exp }
    yield* audit.record("project.admin_link_issued", ofProject(project))
    return yield* projectKeys.signJwt(claims, `studio:${jwt_secret}`)
  })

  const issue = Effect.fn("AdminLinks.issue")(function* (project: MyProject, user: User) {
    const path = yield* pathOf(project)
    if (path === null)
      return yield* new Conflict({
        code: "not_supported_by_template",
        message: `The template "${project.template}" has no admin page.`,
      })
    if (path.includes("{signed_token}"))
      return project.url + fillPlaceholders(path, { signed_token: yield* signedToken(project, user) })
    if (!path.includes("{token}")) return project.url + path
    const token = yield* newToken("")
    const holder = { project_id: project.id, user_id: user.id, email: user.email, role: project.my_role }
    const row = {
      ...holder,
      token_hash: yield* hashOf(token),
      expires_at: timestamp(DateTime.add(yield* DateTime.now, lifetime)),
    }
    const writes = [
      execute(sql`insert into admin_tokens ${sql.insert(row)}`),
      audit.record("project.admin_link_issued", ofProject(project)),
    ]
    yield* transaction(sql, Effect.all(writes))
    return project.url + fillPlaceholders(path, { token })
  })

  /** The backend names its own project, so a token for another one does not let anyone into it. */
  const redeem = Effect.fn("AdminLinks.redeem")(function* (projectId: ProjectId, token: string) {
    const holder = yield* firstHolder(sql`
      delete from admin_tokens
      where token_hash = ${yield* hashOf(token)} and project_id = ${projectId} and expires_at > ${timestamp(yield* DateTime.now)}
      returning user_id, email, role`)
    return (
      holder ?? (yield* new Unauthorized({ code: "invalid_token", message: "The token is unknown, used or expired." }))
    )
  })

  return { admitsViewers, issue, redeem }
})

/** Links to a backend's own admin page. */
export class AdminLinks extends Context.Service<AdminLinks, Effect.Success<typeof make>>()(
  "@roosthub/core/AdminLinks",
) {
  static readonly layer = Layer.effect(AdminLinks, make)
}
