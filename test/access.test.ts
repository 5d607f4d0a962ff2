import { Api } from "@roosthub/api"
import { OpenApi } from "effect/http-api"
import { afterAll, beforeAll, expect, it } from "vitest"
import { Hub, unique } from "./support/Hub.ts"
import { open } from "./support/net.ts"
import { describeOnEachStore } from "./support/stores.ts"
import { join, keyOf, teammate } from "./support/team.ts"

/**
 * Who gets what from each route, about one private project. The columns, in their groups:
 *
 *   outside  nobody; a stranger; the owner of another org, who puts that org's ids before this one's in the path
 *   project  a member of the org with no role in the project; its viewer, developer, admin and owner
 *   above    the org's admin and owner; a platform admin
 *   keys     the org owner's with `read` alone; theirs with every scope, bound to the project, and bound to its sibling;
 *            the viewer's with every scope; the platform admin's with every scope
 *
 * `+` is let through and gets the row's status. `u` is 401, `f` is 403 and `n` is 404. Where success would destroy what
 * the next caller needs, the call is one that is refused only after the caller has been let through.
 */
const table = `
  GET    /version                                       200  +++ +++++ +++ +++++
  GET    /auth/options                                  200  +++ +++++ +++ +++++
  POST   /auth/login                                    400  +++ +++++ +++ +++++
  POST   /auth/setup                                    400  +++ +++++ +++ +++++
  POST   /auth/magic-link                               400  +++ +++++ +++ +++++
  POST   /auth/magic-link/confirm                       400  +++ +++++ +++ +++++
  POST   /auth/password-reset                           400  +++ +++++ +++ +++++
  POST   /auth/password-reset/confirm                   400  +++ +++++ +++ +++++
  POST   /auth/signup                                   400  +++ +++++ +++ +++++
  POST   /auth/signup/confirm                           400  +++ +++++ +++ +++++
  POST   /auth/invitation/confirm                       400  +++ +++++ +++ +++++
  GET    /auth/oauth/{provider}                         404  +++ +++++ +++ +++++
  GET    /auth/oauth/{provider}/callback                404  +++ +++++ +++ +++++
  POST   /auth/logout                                   204  u++ +++++ +++ fffff
  POST   /auth/verify-email                             202  u++ +++++ +++ fffff
  POST   /auth/verify-email/confirm                     401  u++ +++++ +++ fffff
  GET    /user                                          200  u++ +++++ +++ +++++
  PATCH  /user                                          200  u++ +++++ +++ fffff
  POST   /user/keys                                     201  u++ +++++ +++ fffff
  GET    /user/keys                                     200  u++ +++++ +++ fffff
  DELETE /user/keys/{key_id}                            204  unn nnnnn nnn fffff
  POST   /users                                         201  uff fffff ff+ ffff+
  GET    /users                                         200  uff fffff ff+ ffff+
  GET    /users/{user_id}                               200  uff fffff ff+ ffff+
  PATCH  /users/{user_id}                               200  uff fffff ff+ ffff+
  DELETE /users/{user_id}                               204  uff fffff ff+ ffff+
  GET    /audit                                         200  uff fffff ff+ ffff+
  POST   /templates                                     201  uff fffff ff+ ffff+
  GET    /templates                                     200  u++ +++++ +++ +++++
  GET    /templates/{name}                              200  u++ +++++ +++ +++++
  PATCH  /templates/{name}                              409  uff fffff ff+ ffff+
  DELETE /templates/{name}                              409  uff fffff ff+ ffff+
  GET    /instances                                     200  uff fffff ff+ ffff+
  GET    /instances/{instance_id}                       200  unn nffff nf+ ffnf+
  POST   /instances/{instance_id}/stop                  200  unn nffff nf+ ffnf+
  POST   /instances/{instance_id}/restart               200  unn nffff nf+ ffnf+
  GET    /instances/{instance_id}/logs                  200  unn nffff nf+ ffnf+
  POST   /orgs                                          201  u++ +++++ +++ fff++
  GET    /orgs                                          200  u++ +++++ +++ +++++
  GET    /orgs/{org_id}                                 200  unn +++++ +++ +nn++
  PATCH  /orgs/{org_id}                                 200  unn fffff +++ fnnf+
  DELETE /orgs/{org_id}                                 409  unn fffff f++ fnnf+
  GET    /orgs/{org_id}/audit                           200  unn fffff +++ +nnf+
  GET    /orgs/{org_id}/members                         200  unn +++++ +++ +nn++
  POST   /orgs/{org_id}/members                         201  unn fffff +++ fnnf+
  PATCH  /orgs/{org_id}/members/{user_id}               200  unn fffff +++ fnnf+
  DELETE /orgs/{org_id}/members/{user_id}               204  unn fffff +++ fnnf+
  GET    /orgs/{org_id}/invitations                     200  unn fffff +++ +nnf+
  DELETE /orgs/{org_id}/invitations/{invitation_id}     204  unn fffff +++ fnnf+
  POST   /orgs/{org_id}/secrets                         201  unn fffff +++ fnnf+
  GET    /orgs/{org_id}/secrets                         200  unn fffff +++ +nnf+
  POST   /orgs/{org_id}/secrets/import                  200  unn fffff +++ fnnf+
  PATCH  /orgs/{org_id}/secrets/{name}                  200  unn fffff +++ fnnf+
  DELETE /orgs/{org_id}/secrets/{name}                  204  unn fffff +++ fnnf+
  POST   /orgs/{org_id}/projects                        201  unn +++++ +++ fnn++
  GET    /orgs/{org_id}/projects                        200  unn +++++ +++ +nn++
  GET    /orgs/{org_id}/quota                           200  unn +++++ +++ +nn++
  PATCH  /orgs/{org_id}/quota                           200  unn fffff ff+ fnnf+
  POST   /orgs/{org_id}/block                           200  unn fffff ff+ fnnf+
  DELETE /orgs/{org_id}/block                           200  unn fffff ff+ fnnf+
  GET    /orgs/{org_id}/usage                           200  unn +++++ +++ +nn++
  GET    /orgs/{org_id}/alerts                          200  unn +++++ +++ +nn++
  GET    /orgs/{org_id}/alert-settings                  200  unn +++++ +++ +nn++
  PATCH  /orgs/{org_id}/alert-settings                  200  unn fffff f++ fnnf+
  GET    /orgs/{org_id}/webhooks                        200  unn fffff f++ fnnf+
  POST   /orgs/{org_id}/webhooks                        201  unn fffff f++ fnnf+
  DELETE /orgs/{org_id}/webhooks/{webhook_id}           204  unn fffff f++ fnnf+
  POST   /orgs/{org_id}/webhooks/{webhook_id}/test      200  unn fffff f++ fnnf+
  GET    /webhooks                                      200  uff fffff ff+ ffff+
  POST   /webhooks                                      201  uff fffff ff+ ffff+
  DELETE /webhooks/{webhook_id}                         204  uff fffff ff+ ffff+
  POST   /webhooks/{webhook_id}/test                    200  uff fffff ff+ ffff+
  GET    /events                                        200  uff fffff ff+ ffff+
  GET    /orgs/{org_id}/events                          200  unn +++++ +++ +nn++
  GET    /orgs/{org_id}/activity                        200  unn +++++ +++ +nn++
  POST   /auth/admin-token/confirm                      400  +++ +++++ +++ +++++
  GET    /alerts                                        200  uff fffff ff+ ffff+
  GET    /plans                                         200  u++ +++++ +++ +++++
  POST   /plans                                         201  uff fffff ff+ ffff+
  PATCH  /plans/{plan}                                  200  uff fffff ff+ ffff+
  DELETE /plans/{plan}                                  409  uff fffff ff+ ffff+
  GET    /hubs                                          200  uff fffff ff+ ffff+
  GET    /hubs/{hub_id}                                 200  uff fffff ff+ ffff+
  POST   /hubs/{hub_id}/drain                           409  uff fffff ff+ ffff+
  DELETE /hubs/{hub_id}/drain                           200  uff fffff ff+ ffff+
  POST   /hubs/{hub_id}/recover                         409  uff fffff ff+ ffff+
  DELETE /hubs/{hub_id}                                 409  uff fffff ff+ ffff+
  POST   /hosts                                         201  uff fffff ff+ ffff+
  GET    /hosts                                         200  uff fffff ff+ ffff+
  GET    /orgs/{org_id}/hosts                           200  unn +++++ +++ +nn++
  GET    /hosts/{host_id}                               200  unn fffff +++ +nnf+
  PATCH  /hosts/{host_id}                               200  unn fffff +++ fnnf+
  DELETE /hosts/{host_id}                               400  unn fffff ff+ fnnf+
  POST   /hosts/{host_id}/enroll-token                  201  unn fffff ff+ fnnf+
  DELETE /hosts/{host_id}/key                           200  unn fffff ff+ fnnf+
  POST   /hosts/{host_id}/instances/{project_id}/key    404  unn fffff ff+ fnnf+
  DELETE /hosts/{host_id}/instances/{project_id}/key    404  unn fffff ff+ fnnf+
  POST   /hosts/{host_id}/desired/diff                  200  unn fffff ff+ fnnf+
  PATCH  /hosts/{host_id}/desired                       200  unn fffff ff+ fnnf+
  POST   /hosts/{host_id}/backups                       202  unn fffff +++ fnnf+
  GET    /hosts/{host_id}/reports                       200  unn fffff +++ +nnf+
  PATCH  /hosts/{host_id}/geo                           409  unn fffff +++ fnnf+
  POST   /hosts/{host_id}/geo/lift                      409  unn fffff ff+ fnnf+
  POST   /hosts/{host_id}/signatures                    409  unn fffff ff+ fnnf+
  GET    /signatures                                    200  uff fffff ff+ ffff+
  POST   /signatures/{signature_id}/sign                404  uff fffff ff+ ffff+
  POST   /signatures/{signature_id}/reject              404  uff fffff ff+ ffff+
  GET    /signing-keys                                  200  uff fffff ff+ ffff+
  PATCH  /signing-keys                                  200  uff fffff ff+ ffff+
  GET    /regions                                       200  uff fffff ff+ ffff+
  POST   /regions                                       201  uff fffff ff+ ffff+
  DELETE /regions/{region}                              204  uff fffff ff+ ffff+
  GET    /region-names                                  200  u++ +++++ +++ +++++
  GET    /orchestrators                                 200  u++ +++++ +++ +++++
  GET    /projects                                      200  u++ +++++ +++ +++++
  GET    O                                              200  unn n++++ n++ ++n++
  PATCH  O                                              200  unn nff++ n++ f+nf+
  DELETE O                                              400  unn nfff+ n++ f+nf+
  POST   O/promote                                      409  unn nff++ n++ f+nf+
  POST   O/demote                                       409  unn nff++ n++ f+nf+
  POST   O/convert                                      409  unn nff++ n++ f+nf+
  POST   O/archive                                      202  unn nff++ n++ f+nf+
  POST   O/transfer                                     400  unn nfff+ n++ fnnf+
  POST   O/move                                         400  unn nffff nf+ ffnf+
  POST   O/recover                                      409  unn nffff nf+ ffnf+
  GET    O/members                                      200  unn n++++ n++ ++n++
  POST   O/members                                      201  unn nff++ n++ f+nf+
  PATCH  O/members/{user_id}                            200  unn nff++ n++ f+nf+
  DELETE O/members/{user_id}                            204  unn nff++ n++ f+nf+
  GET    P                                              200  unn n++++ n++ ++n++
  GET    P/retired-slugs                                200  unn n++++ n++ ++n++
  DELETE P/retired-slugs/{slug}                         204  unn nff++ n++ f+nf+
  GET    P/api-keys                                     200  unn n++++ n++ ++n++
  POST   P/api-keys/rotate                              200  unn nff++ n++ f+nf+
  POST   P/migrations                                   409  unn nf+++ n++ f+nf+
  GET    P/migrations                                   409  unn n++++ n++ ++n++
  POST   P/query                                        409  unn nf+++ n++ f+nf+
  GET    P/tables                                       409  unn nf+++ n++ f+nf+
  GET    P/types                                        409  unn n++++ n++ ++n++
  POST   P/functions                                    409  unn nf+++ n++ f+nf+
  GET    P/functions                                    409  unn n++++ n++ ++n++
  GET    P/functions/{name}                             409  unn nf+++ n++ f+nf+
  PATCH  P/functions/{name}                             409  unn nf+++ n++ f+nf+
  DELETE P/functions/{name}                             409  unn nff++ n++ f+nf+
  GET    P/functions/{name}/versions                    409  unn nf+++ n++ f+nf+
  GET    P/functions/{name}/versions/{version}          409  unn nf+++ n++ f+nf+
  POST   P/functions/{name}/rollback                    409  unn nf+++ n++ f+nf+
  POST   P/functions/{name}/invoke                      409  unn nf+++ n++ f+nf+
  POST   P/deployments                                  409  unn nf+++ n++ f+nf+
  GET    P/function-runs                                409  unn nf+++ n++ f+nf+
  GET    P/function-runs/{run_id}                       409  unn nf+++ n++ f+nf+
  GET    P/function-types                               409  unn n++++ n++ ++n++
  POST   P/triggers                                     409  unn nf+++ n++ f+nf+
  GET    P/triggers                                     409  unn n++++ n++ ++n++
  PATCH  P/triggers/{trigger_id}                        409  unn nf+++ n++ f+nf+
  DELETE P/triggers/{trigger_id}                        409  unn nf+++ n++ f+nf+
  GET    P/queues                                       409  unn n++++ n++ ++n++
  POST   P/queues/{name}/messages                       409  unn nf+++ n++ f+nf+
  DELETE P/queues/{name}/messages                       409  unn nff++ n++ f+nf+
  GET    P/dead-letters                                 409  unn nf+++ n++ f+nf+
  POST   P/dead-letters/replay                          409  unn nf+++ n++ f+nf+
  POST   P/dead-letters/discard                         409  unn nff++ n++ f+nf+
  POST   P/workflows                                    409  unn nf+++ n++ f+nf+
  GET    P/workflows                                    409  unn n++++ n++ ++n++
  GET    P/workflows/{name}                             409  unn nf+++ n++ f+nf+
  DELETE P/workflows/{name}                             409  unn nff++ n++ f+nf+
  POST   P/workflows/{name}/runs                        409  unn nf+++ n++ f+nf+
  GET    P/workflow-runs                                409  unn nf+++ n++ f+nf+
  GET    P/workflow-runs/{run_id}                       409  unn nf+++ n++ f+nf+
  POST   P/workflow-runs/{run_id}/cancel                409  unn nf+++ n++ f+nf+
  POST   P/sandboxes                                    400  unn nf+++ n++ f+nf+
GET    P/sandboxes                                    200  unn n++++ n++ ++n++
POST   P/sandboxes/release                            200  unn nf+++ n++ f+nf+
GET    P/sandboxes/{sandbox_id}                       200  unn n++++ n++ ++n++
DELETE P/sandboxes/{sandbox_id}                       200  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/start                 409  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/stop                  200  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/heartbeat             409  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/usage                 200  unn nffff n++ ffnf+
POST   P/sandboxes/{sandbox_id}/exec                  409  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/exec/stream           409  unn nf+++ n++ f+nf+
GET    P/sandboxes/{sandbox_id}/files                 409  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/files                 409  unn nf+++ n++ f+nf+
DELETE P/sandboxes/{sandbox_id}/files                 409  unn nf+++ n++ f+nf+
GET    P/sandboxes/{sandbox_id}/files/content         409  unn nf+++ n++ f+nf+
GET    P/sandboxes/{sandbox_id}/logs                  200  unn nf+++ n++ f+nf+
POST   P/sandboxes/{sandbox_id}/preview-token         409  unn n++++ n++ ++n++
GET    /sandbox-templates                             200  u++ +++++ +++ +++++
POST   /sandbox-templates                             201  uff fffff ff+ ffff+
GET    /sandbox-templates/{name}/versions             200  u++ +++++ +++ +++++
DELETE /sandbox-templates/{name}                      409  uff fffff ff+ ffff+
GET    /orgs/{org_id}/billing                         200  unn +++++ +++ +nn++
POST   /orgs/{org_id}/billing/checkout                409  unn fffff f++ fnnf+
POST   /orgs/{org_id}/billing/portal                  409  unn fffff f++ fnnf+
POST   /orgs/{org_id}/billing/plan                    409  unn fffff f++ fnnf+
POST   /orgs/{org_id}/billing/refresh                 409  unn fffff f++ fnnf+
GET    P/auth                                         409  unn n++++ n++ ++n++
  PATCH  P/auth                                         409  unn nff++ n++ f+nf+
  POST   P/admin-link                                   409  unn nf+++ n++ f+nf+
  GET    P/logs                                         200  unn n++++ n++ ++n++
  POST   P/domains                                      201  unn nff++ n++ f+nf+
  GET    P/domains                                      200  unn n++++ n++ ++n++
  POST   P/domains/{domain_id}/verify                   200  unn nff++ n++ f+nf+
  DELETE P/domains/{domain_id}                          204  unn nff++ n++ f+nf+
  GET    P/secrets                                      200  unn n++++ n++ ++n++
  POST   P/secrets/apply                                200  unn nff++ n++ f+nf+
  GET    P/secrets/agent                                200  unn nffff nff f+nf+
  POST   P/backups                                      202  unn nf+++ n++ f+nf+
  GET    P/backups                                      200  unn n++++ n++ ++n++
  GET    P/backups/{backup_id}                          200  unn n++++ n++ ++n++
  DELETE P/backups/{backup_id}                          202  unn nff++ n++ f+nf+
  GET    P/backups/{backup_id}/download                 200  unn nff++ n++ f+nf+
  POST   P/backups/{backup_id}/restore                  202  unn nff++ n++ f+nf+
  POST   P/backups/{backup_id}/test                     202  unn nf+++ n++ f+nf+
  GET    P/snapshots                                    200  unn n++++ n++ ++n++
  POST   P/snapshots                                    409  unn nff++ n++ f+nf+
  POST   P/snapshots/restore                            404  unn nff++ n++ f+nf+
  POST   P/imports                                      400  unn nff++ n++ f+nf+
  POST   P/fork                                         409  unn nff++ n++ ffnf+
  GET    P/backup-policy                                200  unn n++++ n++ ++n++
  PATCH  P/backup-policy                                200  unn nff++ n++ f+nf+
  GET    P/operations                                   200  unn n++++ n++ ++n++
  GET    P/quota                                        200  unn n++++ n++ ++n++
  PATCH  P/quota                                        200  unn nffff nf+ ffnf+
  GET    P/live                                         200  unn n++++ n++ ++n++
  GET    P/usage                                        200  unn n++++ n++ ++n++
  POST   P/holds                                        201  unn nf+++ n++ f+nf+
  GET    P/holds                                        200  unn n++++ n++ ++n++
  DELETE P/holds/{hold_id}                              204  unn nf+++ n++ f+nf+
  GET    /operations/{operation_id}                     200  unn nnnn+ n++ +nnn+`

const expand = (path) =>
  path.replace(/^O/, "/orgs/{org_id}/projects/{project_id}").replace(/^P/, "/projects/{project_id}")

const rows = new Map(
  table
    .trim()
    .split("\n")
    .map((line) => {
      const [method, path, status, ...marks] = line.trim().split(/ +/)
      const statuses = { "+": Number(status), u: 401, f: 403, n: 404 }
      return [
        `${method} ${expand(path)}`,
        marks
          .join("")
          .split("")
          .map((mark) => statuses[mark]),
      ]
    }),
)

const routes = Object.entries(OpenApi.fromApi(Api).paths).flatMap(([path, methods]) =>
  Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.replace("/api/v1", "")}`),
)

it("has a row for every route of the API, and for no other", () => {
  expect(routes.toSorted()).toEqual([...rows.keys()].toSorted())
})

describeOnEachStore("every route, for every kind of caller", (store) => {
  let hub, project, callers, bystander, other, fixed

  beforeAll(async () => {
    hub = await Hub.start({ databaseUrl: await store.createUrl(), flags: ["--allow-unisolated"] })
    project = await hub.backend()
    const sibling = await hub.project()
    const [stranger, mixer, operator] = [await hub.newUser(), await hub.newUser(), await hub.newUser()]
    await hub.ok("PATCH", `/users/${operator.id}`, { role: "admin" })
    const member = await teammate(hub, "member")
    const team = {}
    for (const role of ["viewer", "developer", "admin", "owner"])
      team[role] = await teammate(hub, "member", project, role)
    const [orgAdmin, orgOwner] = [await teammate(hub, "admin"), await teammate(hub, "owner")]
    callers = {
      nobody: { token: null },
      stranger,
      mixer,
      member,
      ...team,
      orgAdmin,
      orgOwner,
      operator,
      readKey: await keyOf(hub, orgOwner, { scopes: ["read"] }),
      boundKey: await keyOf(hub, orgOwner, { project_id: project.id }),
      siblingKey: await keyOf(hub, orgOwner, { project_id: sibling.id }),
      viewerKey: await keyOf(hub, team.viewer),
      operatorKey: await keyOf(hub, operator),
    }
    bystander = await teammate(hub, "member")

    const { id: org_id } = await hub.ok("POST", "/orgs", { name: "Other" }, mixer.token)
    other = {
      org_id,
      project_id: (await hub.ok("POST", `/orgs/${org_id}/projects`, { name: "other" }, mixer.token)).id,
    }
    const doomed = await hub.ok("POST", `/orgs/${hub.org.id}/projects`, { name: "doomed" }, team.owner.token)
    const deletion = await hub.ok(
      "DELETE",
      `/orgs/${hub.org.id}/projects/${doomed.id}?confirm=doomed`,
      undefined,
      team.owner.token,
    )
    const sandbox = await hub.ok("POST", project.at("sandboxes"), { template: "node" })
    await hub.ok("DELETE", project.at(`sandboxes/${sandbox.id}`))
    fixed = {
      sandbox_id: sandbox.id,
      host_id: (await hub.ok("POST", "/hosts", { org_id: hub.org.id, name: "box" })).id,
      signature_id: sandbox.id,
      org_id: hub.org.id,
      project_id: project.id,
      instance_id: project.instance_id,
      operation_id: (await hub.finished(deletion)).id,
      key_id: (await keyOf(hub, bystander)).id,
      provider: "none",
      plan: "default",
      version: 1,
      run_id: "a",
      trigger_id: "a",
      backup_id: await project.backUp(),
    }
  })
  afterAll(() => hub.destroy())

  const secretName = () => unique("S").replace("-", "_")
  const ownUrl = () => ({ url: `http://localhost:${hub.port}/healthz` })
  const newEmail = () => `${unique("new")}@example.com`
  const newRegion = () => ({ name: unique("r"), url: `http://127.0.0.1:${hub.port}` })
  const inProject = (rest) => `/projects/${project.id}/${rest}`

  /** Makes afresh whatever a path names that a call may use up. */
  const makeId = async (name, route) => {
    if (name === "backup_id" && route.startsWith("DELETE")) return project.backUp()
    if (name in fixed) return fixed[name]
    if (route.includes("/sandbox-templates/")) return "node"
    if (route.includes("/templates/")) return "lite"
    if (route.includes("/functions/")) return "hello"
    if (route.includes(" /users/")) return (await hub.ok("POST", "/users", { email: newEmail() })).id
    const makers = {
      user_id: async () => {
        await hub.api("DELETE", `/orgs/${hub.org.id}/members/${bystander.id}`)
        await store.sql(hub, "delete from throttles")
        await join(hub, bystander, "member")
        await hub.ok("POST", `${project.path}/members`, { user_id: bystander.id, role: "viewer" })
        return bystander.id
      },
      invitation_id: async () => (await hub.ok("POST", `/orgs/${hub.org.id}/members`, { email: newEmail() })).id,
      name: async () => (await hub.ok("POST", `/orgs/${hub.org.id}/secrets`, { name: secretName(), value: "x" })).name,
      webhook_id: async () => {
        const path = route.includes("/orgs/") ? `/orgs/${hub.org.id}/webhooks` : "/webhooks"
        await store.sql(hub, "delete from webhooks")
        return (await hub.ok("POST", path, ownUrl())).id
      },
      hub_id: async () => (await hub.ok("GET", "/hubs")).items[0].id,
      region: async () => (await hub.ok("POST", "/regions", newRegion())).name,
      hold_id: async () => (await hub.ok("POST", inProject("holds"), { seconds: 60 })).id,
      domain_id: async () =>
        (
          await hub.ok("POST", inProject("domains"), {
            pattern: `${unique("d")}.example.test`,
            skip_verification: true,
          })
        ).id,
      slug: async () => {
        const { slug } = await hub.ok("GET", project.path)
        await hub.ok("PATCH", project.path, { slug: unique("next") })
        return slug
      },
    }
    return makers[name]()
  }

  const bodies = {
    "POST /auth/verify-email/confirm": () => ({ token: "unknown" }),
    "POST /user/keys": () => ({ name: "x", scopes: ["read"] }),
    "POST /users": () => ({ email: newEmail() }),
    "POST /templates": () => ({ name: unique("t"), command: ["true"], health_path: "/" }),
    "POST /orgs": () => ({ name: "x" }),
    "POST /orgs/{org_id}/members": () => ({ email: newEmail() }),
    "PATCH /orgs/{org_id}/members/{user_id}": () => ({ role: "member" }),
    "POST /orgs/{org_id}/secrets": () => ({ name: secretName(), value: "x" }),
    "POST /orgs/{org_id}/secrets/import": () => ({ dotenv: "A=1" }),
    "POST /orgs/{org_id}/projects": () => ({ name: "x" }),
    "POST O/members": async () => {
      await hub.api("DELETE", `${project.path}/members/${await makeId("user_id", "")}`)
      return { email: bystander.email, role: "viewer" }
    },
    "PATCH O/members/{user_id}": () => ({ role: "viewer" }),
    "POST /plans": () => ({ name: unique("p") }),
    "POST /webhooks": ownUrl,
    "POST /orgs/{org_id}/webhooks": ownUrl,
    "POST /orgs/{org_id}/block": () => ({}),
    "PATCH /orgs/{org_id}/alert-settings": () => ({ muted: [] }),
    "POST O/move": () => ({}),
    "POST O/recover": () => ({}),
    "POST /regions": newRegion,
    "POST /hosts": () => ({ org_id: hub.org.id, name: unique("h") }),
    "PATCH /hosts/{host_id}": () => ({ locale: "de" }),
    "POST /hosts/{host_id}/desired/diff": () => ({}),
    "PATCH /hosts/{host_id}/geo": () => ({ allowed_countries: null }),
    "POST /hosts/{host_id}/signatures": () => ({ kind: "drift" }),
    "POST /signatures/{signature_id}/sign": () => ({
      signature: "-----BEGIN SSH SIGNATURE-----\nAAAA\n-----END SSH SIGNATURE-----",
    }),
    "POST P/snapshots/restore": () => ({ snapshot_id: "x" }),
    "POST O/transfer": () => ({ org_id: hub.org.id }),
    "POST P/fork": async () => ({ name: "x", slug: (await hub.ok("GET", project.path)).slug }),
    "POST P/migrations": () => ({ name: "x", sql: "select 1" }),
    "POST P/functions": () => ({ name: "x", source: "" }),
    "POST P/functions/{name}/rollback": () => ({ version: 1 }),
    "POST P/functions/{name}/invoke": () => ({}),
    "POST P/deployments": () => ({ files: {} }),
    "POST P/triggers": () => ({ function: "x", kind: "cron" }),
    "PATCH P/triggers/{trigger_id}": () => ({ is_enabled: true }),
    "POST P/queues/{name}/messages": () => ({ messages: [] }),
    "POST P/dead-letters/replay": () => ({}),
    "POST P/dead-letters/discard": () => ({}),
    "POST P/workflows": () => ({ name: "x", source: "" }),
    "POST P/workflows/{name}/runs": () => ({}),
    "POST P/query": () => ({ sql: "select 1" }),
    "POST P/domains": () => ({ pattern: `${unique("d")}.example.test` }),
    "POST P/sandboxes": () => ({ template: "unknown" }),
    "POST P/sandboxes/{sandbox_id}/usage": () => ({ egress_bytes: 1 }),
    "POST P/sandboxes/{sandbox_id}/exec": () => ({ command: ["true"] }),
    "POST P/sandboxes/{sandbox_id}/exec/stream": () => ({ command: ["true"] }),
    "POST P/sandboxes/{sandbox_id}/files": () => ({ files: [] }),
    "POST /sandbox-templates": () => ({ name: unique("t") }),
    "POST /orgs/{org_id}/billing/checkout": () => ({}),
    "POST /orgs/{org_id}/billing/plan": () => ({ plan: "default" }),
    "POST P/holds": () => ({ seconds: 1 }),
  }
  const bodyOf = async (route) =>
    Object.entries(bodies).find(([key]) => key.replace(/ (.*)/, (_, path) => ` ${expand(path)}`) === route)?.[1]()

  const headOf = async (path, token) => {
    const { request, answer } = open({
      port: hub.port,
      path: `/api/v1${path}`,
      headers: token ? { authorization: `Bearer ${token}` } : {},
    })
    request.end()
    return { status: (await answer.finally(() => request.destroy())).statusCode }
  }

  it.each(routes)("%s", async (route) => {
    const [method, template] = route.split(" ")
    const names = [...template.matchAll(/\{(\w+)\}/g)].map(([, name]) => name)
    const got = {}
    let made
    for (const [who, caller] of Object.entries(callers)) {
      // A call that was refused has used nothing up.
      if (made === undefined) {
        made = {}
        for (const name of names) made[name] = await makeId(name, route)
      }
      const ids = { ...made }
      // Only the last id stays the victim's. A queue's name is none, since every project has every queue.
      if (who === "mixer")
        for (const name of names.slice(0, template.includes("/queues/") ? 0 : -1)) ids[name] = other[name] ?? ids[name]
      const { email, password } = caller
      const token =
        route === "POST /auth/logout" && password !== undefined ? await hub.login({ email, password }) : caller.token
      const body = (await bodyOf(route)) ?? (method === "PATCH" ? {} : undefined)
      const path = template
        .replace(/\{(\w+)\}/g, (_, name) => ids[name])
        .replace(/\/files.*/, "$&?path=x")
        .replace(/activity$/, `$&?project_id=${project.id}`)
      const { status, json } = await (path.endsWith("/events")
        ? headOf(path, token)
        : hub.api(method, path, body, token))
      if (json?.finished_at === null) expect((await hub.finished(json)).error).toBeNull()
      got[who] = status
      if (status < 400 && method !== "GET") made = undefined
    }
    // A coordinator would ask each of them about every list of projects.
    if (template.includes("/regions"))
      for (const { name } of (await hub.ok("GET", "/regions")).items) await hub.ok("DELETE", `/regions/${name}`)
    expect(got).toEqual(Object.fromEntries(Object.keys(callers).map((who, column) => [who, rows.get(route)?.[column]])))
  })

  it("lists for each caller exactly the projects that they can get, with the same role", async () => {
    await hub.project({ visibility: "org" })
    const all = (await hub.ok("GET", "/projects")).items
    for (const { token } of Object.values(callers).filter((caller) => caller.token !== null)) {
      const gotten = await Promise.all(all.map(({ id }) => hub.api("GET", `/projects/${id}`, undefined, token)))
      const roles = (projects) => projects.map(({ id, my_role }) => [id, my_role])
      expect(roles((await hub.ok("GET", "/projects", undefined, token)).items)).toEqual(
        roles(gotten.filter(({ status }) => status === 200).map(({ json }) => json)),
      )
    }
  })

  it("gives the secret key only to those who may edit data", async () => {
    const holders = []
    for (const [who, { token }] of Object.entries(callers)) {
      if ((await hub.api("GET", inProject("api-keys"), undefined, token)).text.includes("sb_secret_")) holders.push(who)
    }
    expect(holders).toEqual(["developer", "admin", "owner", "orgOwner", "operator", "boundKey", "operatorKey"])
  })
})
