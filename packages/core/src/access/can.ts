import { Effect } from "effect"
import { Forbidden, NotFound } from "../Errors.ts"
import type { User } from "../identity/User.ts"
import { isAtLeast, type OrgRole, type ProjectRole, type Role, type Scope, type Visibility } from "./roles.ts"

/** Who is calling, and with what. */
export interface Principal {
  readonly user: User
  /** For an outside provider's token: the one of the provider's orgs that it names, if any. */
  readonly outsideOrgId?: string | null
  readonly credential:
    | { readonly kind: "session"; readonly id: string }
    | {
        readonly kind: "key"
        readonly id: string
        readonly scopes: ReadonlyArray<Scope>
        readonly projectId: string | null
      }
}

/** A project, or a part of one. The roles are the caller's stored ones, read for the loaded row and never for a path. */
export interface ProjectResource {
  readonly kind: "project" | "instance" | "operation"
  readonly projectId: string | null
  readonly visibility: Visibility
  readonly orgRole: OrgRole | null
  readonly projectRole: ProjectRole | null
}

export type Resource =
  | { readonly kind: "platform" }
  | { readonly kind: "org"; readonly orgRole: OrgRole | null }
  | ProjectResource

export const platform: Resource = { kind: "platform" }

type Rule = readonly [level: "platform" | "org" | "project", least: Role, keyScope: Scope | null]

/** The least role that each capability takes, and the scope that a key needs for it. `null` is for sessions alone. */
const rules = {
  "account.read": ["platform", "member", "read"],
  "account.manage": ["platform", "member", null],
  "orgs.create": ["platform", "member", "orgs:write"],
  "lists.read": ["platform", "member", "read"],
  "platform.manage": ["platform", "admin", "platform"],
  "org.read": ["org", "member", "read"],
  "org.leave": ["org", "member", "members:write"],
  "org.create_project": ["org", "member", "projects:write"],
  "org.inspect": ["org", "admin", "read"],
  "org.update": ["org", "admin", "orgs:write"],
  "org.manage_members": ["org", "admin", "members:write"],
  "org.manage_secrets": ["org", "admin", "secrets:write"],
  // An owner's, because a webhook hears of private projects too.
  "org.manage_alerts": ["org", "owner", "orgs:write"],
  "org.manage_billing": ["org", "owner", "orgs:write"],
  "org.delete": ["org", "owner", "orgs:write"],
  "project.read": ["project", "viewer", "read"],
  "project.leave": ["project", "viewer", "members:write"],
  "project.develop": ["project", "developer", "data"],
  "project.fetch_secrets": ["project", "developer", "secrets:fetch"],
  "project.update": ["project", "admin", "projects:write"],
  "project.manage_members": ["project", "admin", "members:write"],
  "project.grant_secrets": ["project", "admin", "secrets:write"],
  "project.manage_data": ["project", "admin", "data"],
  "project.transfer": ["project", "owner", "projects:delete"],
  "project.delete": ["project", "owner", "projects:delete"],
} as const satisfies Record<string, Rule>

export type Capability = keyof typeof rules

/** All that a key which is bound to one project can do outside it. The lists then show only that project. */
const openToBoundKeys: ReadonlySet<Capability> = new Set(["account.read", "lists.read"])

export const isOperator = ({ user }: Principal): boolean => isAtLeast(user.role, "admin")

export const boundProject = ({ credential }: Principal): string | null =>
  credential.kind === "key" ? credential.projectId : null

/** Platform admins own every org. */
export const roleInOrg = (principal: Principal, stored: OrgRole | null): OrgRole | null =>
  isOperator(principal) ? "owner" : stored

/** An org's owners own every project, and a role in a project counts only while its holder is in the org. */
export const roleInProject = (
  principal: Principal,
  { orgRole, projectRole, visibility }: ProjectResource,
): ProjectRole | null => {
  const inOrg = roleInOrg(principal, orgRole)
  if (inOrg === null || inOrg === "owner") return inOrg
  return projectRole ?? (visibility === "org" ? "viewer" : null)
}

const roleAt = (principal: Principal, level: Rule[0], resource: Resource): Role | null => {
  if (level === "platform") return principal.user.role
  if (resource.kind === "platform") return null
  if (level === "org") return roleInOrg(principal, resource.orgRole)
  return resource.kind === "org" ? null : roleInProject(principal, resource)
}

const canSee = (principal: Principal, resource: Resource): boolean => {
  if (resource.kind === "platform") return true
  const bound = boundProject(principal)
  if (resource.kind === "org") return bound === null && roleInOrg(principal, resource.orgRole) !== null
  return (bound === null || bound === resource.projectId) && roleInProject(principal, resource) !== null
}

const obstacle = (principal: Principal, capability: Capability, resource: Resource): string | null => {
  const [level, least, scope]: Rule = rules[capability]
  const { credential } = principal
  if (!isAtLeast(roleAt(principal, level, resource), least)) return `This takes the ${level} role "${least}" or higher.`
  if (credential.kind === "session") {
    // Otherwise secrets would not be write-only.
    return scope === "secrets:fetch" ? 'Only an API key with the scope "secrets:fetch" can do this.' : null
  }
  if (scope === null) return "An API key cannot do this. Log in instead."
  if (!credential.scopes.includes(scope)) return `This takes a key with the scope "${scope}".`
  const isOutsideBinding = credential.projectId !== null && level !== "project" && !openToBoundKeys.has(capability)
  return isOutsideBinding ? "A key that is bound to a project cannot do this." : null
}

export const can = (principal: Principal, capability: Capability, resource: Resource): boolean =>
  canSee(principal, resource) && obstacle(principal, capability, resource) === null

/** `can` as a guard. What the caller may not even see is reported as missing. */
export const authorize = (
  principal: Principal,
  capability: Capability,
  resource: Resource,
): Effect.Effect<void, NotFound | Forbidden> => {
  if (!canSee(principal, resource)) return Effect.fail(NotFound.of(resource.kind))
  const message = obstacle(principal, capability, resource)
  return message === null ? Effect.void : Effect.fail(new Forbidden({ code: "forbidden", message }))
}

/** Nobody grants a role above their own, or changes someone who has one. */
export const withinRole = (own: Role, ...touched: ReadonlyArray<Role | undefined>): Effect.Effect<void, Forbidden> => {
  const above = touched.find((role) => role !== undefined && !isAtLeast(own, role))
  if (above === undefined) return Effect.void
  return Effect.fail(
    new Forbidden({ code: "role_too_low", message: `The role "${above}" is above your own, "${own}".` }),
  )
}
