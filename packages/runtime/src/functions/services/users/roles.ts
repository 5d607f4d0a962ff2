/** A user's roles and own permissions are in their `app_metadata`, where policies can read them. */
import { atMost, matching, Name } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { overLimit } from "../../faults.ts"
import type { Run } from "../../runs/Run.ts"
import { namesIn } from "../presented.ts"
import { expectRoom, operation } from "../Service.ts"
import { changeUser, findUser, id, metadataJson, withDb } from "./rows.ts"

const maxRoles = 200
const Permission = matching(/^[\w.:/-]{1,100}$/, "must be 1 to 100 letters, digits, _, -, ., / and :")

const edit = async (run: Run, userId: string, list: "roles" | "permissions", name: string, isIn: boolean) => {
  if (isIn) await expectRoom(run)
  return changeUser(run, userId, ({ app_metadata }) => {
    const names = new Set(namesIn(app_metadata[list]))
    if (isIn) names.add(name)
    else names.delete(name)
    return { raw_app_meta_data: metadataJson({ ...app_metadata, [list]: [...names] }) }
  })
}

const listRoles = ({
  functions,
}: Run): ReadonlyArray<{ readonly name: string; readonly permissions: ReadonlyArray<string> }> =>
  functions.store
    .all<{ name: string; permissions: string }>("SELECT * FROM roles ORDER BY name")
    .map(({ name, permissions }) => ({ name, permissions: JSON.parse(permissions) }))

export const roles = {
  addRole: operation({ id, role: Name }, (run, input) => edit(run, input.id, "roles", input.role, true)),
  removeRole: operation({ id, role: Name }, (run, input) => edit(run, input.id, "roles", input.role, false)),
  grant: operation({ id, permission: Permission }, (run, input) =>
    edit(run, input.id, "permissions", input.permission, true),
  ),
  revoke: operation({ id, permission: Permission }, (run, input) =>
    edit(run, input.id, "permissions", input.permission, false),
  ),

  permissions: operation({ id }, async (run, input) => {
    const user = await withDb(run, (db) => findUser(db, "id", input.id))
    if (user === undefined || user.is_locked) return []
    const ofRoles = listRoles(run).flatMap(({ name, permissions }) => (user.roles.includes(name) ? permissions : []))
    return [...new Set([...namesIn(user.app_metadata["permissions"]), ...ofRoles])].toSorted()
  }),

  setRole: operation(
    { role: Name, permissions: Schema.NullOr(atMost(200, Permission)) },
    async (run, { role, permissions }) => {
      const { store } = run.functions
      if (permissions !== null) await expectRoom(run)
      await store.write(() => {
        store.run("DELETE FROM roles WHERE name = ?", role)
        if (permissions === null) return
        if (listRoles(run).length >= maxRoles) throw overLimit(`A project may have ${maxRoles} roles.`)
        store.run("INSERT INTO roles VALUES (?, ?)", role, JSON.stringify(permissions))
      })
    },
  ),

  listRoles: operation({}, (run) => run.functions.store.read(() => listRoles(run))),
}
