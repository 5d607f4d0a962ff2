import type { LinkOptions, LinkType, Users } from "../sdk.ts"
import { call, fieldsOf } from "./host.ts"

const sendLink =
  <Result>(type: LinkType) =>
  (email: string, options?: LinkOptions): Promise<Result> =>
    call("users.sendLink", { ...fieldsOf(options), type, email })

const permissions: Users["permissions"] = (id) => call("users.permissions", { id })

export const users: Users = {
  create: (user) => call("users.create", { ...user }),
  get: (id) => call("users.get", { id }),
  findByEmail: (email) => call("users.findByEmail", { email }),
  search: (search, options) => call("users.list", { ...fieldsOf(options), search: search ?? null }),
  list: (options) => call("users.list", { ...fieldsOf(options) }),
  update: (id, changes) => call("users.update", { ...fieldsOf(changes), id }),
  delete: (id) => call("users.delete", { id }),
  authenticate: (email, password) => call("users.authenticate", { email, password }),
  // A field that a form has left out must not pass for "do not check".
  changePassword: (id, password, options) =>
    call("users.changePassword", {
      ...fieldsOf(options),
      ...(options && "current_password" in options && { current_password: options.current_password ?? "" }),
      id,
      password,
    }),
  lock: (id, options) => call("users.lock", { ...fieldsOf(options), id }),
  unlock: (id) => call("users.unlock", { id }),
  sendInvitation: sendLink("invitation"),
  sendPasswordReset: sendLink("reset"),
  sendLoginLink: sendLink("login"),
  createLink: (type, email, options) => call("users.createLink", { ...fieldsOf(options), type, email }),
  verifyToken: (type, token) => call("users.verifyToken", { type, token }),
  addRole: (id, role) => call("users.addRole", { id, role }),
  removeRole: (id, role) => call("users.removeRole", { id, role }),
  grant: (id, permission) => call("users.grant", { id, permission }),
  revoke: (id, permission) => call("users.revoke", { id, permission }),
  permissions,
  can: async (id, permission) => id !== undefined && (await permissions(id)).includes(permission),
  setRole: (role, list) => call("users.setRole", { role, permissions: list }),
  listRoles: () => call("users.listRoles", {}),
}
