import { Schema, Struct } from "effect"
import { ProjectRole, Visibility } from "../access/roles.ts"
import { Id, intBetween, Name, trimmedText } from "../fields.ts"
import { InstanceId, InstanceStatus } from "../lifecycle/Instance.ts"
import { OrgId } from "../orgs/Org.ts"
import { Placement, PlacementRequest } from "../placement/Placement.ts"
import { Slug } from "../slug.ts"

export const ProjectId = Id.pipe(Schema.brand("ProjectId"))
export type ProjectId = typeof ProjectId.Type

const atMost50 = Schema.isMaxLength(50, { message: "must have at most 50 entries" })

/** Requests that neither wake the project nor keep it awake, and the reply that they get while it sleeps. */
export const Passive = Schema.Struct({
  /** Exact paths, or prefixes that end in `*`. */
  paths: Schema.Array(
    Schema.String.check(
      Schema.isPattern(/^\/[^\s?*\p{C}]{0,255}\*?$/u, {
        message: 'must begin with "/", have no query or space, and have "*" only at its end',
      }),
    ),
  ).check(atMost50),
  /** Matched anywhere in `User-Agent`, without regard to case. */
  user_agents: Schema.Array(trimmedText(200)).check(atMost50),
  status: intBetween(200, 599),
  /** Sent as plain text. */
  body: Schema.String.check(Schema.isMaxLength(4096, { message: "must be at most 4096 characters" })),
})
export type Passive = typeof Passive.Type

export const passiveDefaults: Passive = { paths: [], user_agents: [], status: 200, body: "asleep\n" }
export const defaultIdleTimeoutSeconds = 900
export const defaultTemplate = "lite"

export const Project = Schema.Struct({
  id: ProjectId,
  org_id: OrgId,
  instance_id: InstanceId,
  name: Schema.String,
  slug: Schema.String,
  template: Schema.String,
  url: Schema.String,
  /** The same project on the hub's own host, for clients with no wildcard DNS. */
  path_url: Schema.String,
  status: Schema.Literals([...InstanceStatus.literals, "archived"]),
  failure_reason: Schema.NullOr(Schema.String),
  visibility: Visibility,
  is_dedicated: Schema.Boolean,
  ...Placement.fields,
  /** The hub that owns its instance. */
  hub_id: Schema.NullOr(Schema.String),
  /** The customer's own machine that it runs on. */
  host_id: Schema.NullOr(Schema.String),
  is_deleting: Schema.Boolean,
  idle_timeout_seconds: Schema.Int,
  keep_alive: Schema.Boolean,
  passive: Passive,
  created_at: Schema.DateTimeUtc,
})
export type Project = typeof Project.Type

/** A project as one caller sees it. */
export const MyProject = Schema.Struct({ ...Project.fields, my_role: ProjectRole }).annotate({ identifier: "Project" })
export type MyProject = typeof MyProject.Type

export const ProjectChanges = Schema.Struct({
  name: Schema.optionalKey(Name),
  slug: Schema.optionalKey(Slug),
  /** Confirms taking a slug that another project had, and with it that project's old clients. */
  take_retired_slug: Schema.optionalKey(Schema.Boolean),
  visibility: Schema.optionalKey(Visibility),
  idle_timeout_seconds: Schema.optionalKey(intBetween(1, 31_536_000)),
  keep_alive: Schema.optionalKey(Schema.Boolean),
  passive: Schema.optionalKey(Passive.mapFields(Struct.map(Schema.optionalKey))),
})
export type ProjectChanges = typeof ProjectChanges.Type

export const NewProject = Schema.Struct({
  ...ProjectChanges.fields,
  name: Name,
  template: Schema.optionalKey(Slug),
  region: PlacementRequest.fields.region,
  /** One of the org's hosts, in place of the hub's own machines. */
  host_id: Schema.optionalKey(Id),
})
export type NewProject = typeof NewProject.Type

/** The keys to a project's own backend. `secret_key` is left out for a caller who may only read. */
export const BackendKeys = Schema.Struct({
  publishable_key: Schema.String,
  secret_key: Schema.optionalKey(Schema.String),
}).annotate({ identifier: "BackendKeys" })
export type BackendKeys = typeof BackendKeys.Type
