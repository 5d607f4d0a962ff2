import { Schema, Struct } from "effect"
import { ProjectRole, Scope } from "../access/roles.ts"
import { call } from "../calls/Call.ts"
import { User, UserId } from "../identity/User.ts"
import { OrgId } from "../orgs/Org.ts"
import { Placement } from "../placement/Placement.ts"
import { Project, ProjectId } from "../projects/Project.ts"
import { ProjectKeys } from "../projects/ProjectKeys.ts"
import { ProjectVolume } from "../volumes/ProjectVolume.ts"
import { Memberships, OrgCopy } from "./orgCopies.ts"

const Slugs = Schema.Array(Schema.String)

const Principal = Schema.Struct({
  user: User,
  credential: Schema.Union([
    Schema.Struct({ kind: Schema.Literal("session"), id: Schema.String }),
    Schema.Struct({
      kind: Schema.Literal("key"),
      id: Schema.String,
      scopes: Schema.Array(Scope),
      projectId: Schema.NullOr(Schema.String),
    }),
  ]),
})

/** What a region asks of its coordinator. */
export const CoordinatorCalls = {
  /** `null` for a token that is not valid. */
  account: call(
    "account",
    Schema.Struct({ token: Schema.String, org_id: Schema.NullOr(OrgId) }),
    Schema.NullOr(
      Schema.Struct({
        principal: Principal,
        memberships: Memberships,
        org: Schema.NullOr(OrgCopy),
        expires_at: Schema.NullOr(Schema.DateTimeUtc),
      }),
    ),
  ),
  org: call("org", OrgId, Schema.NullOr(OrgCopy)),
  claim: call("claim-slug", Schema.Struct({ slug: Schema.String, project_id: ProjectId }), Schema.Boolean),
  /** One batch of the region's slugs, after a cursor. */
  claims: call("list-slugs", Schema.String, Slugs),
  release: call("release-slugs", Slugs, Schema.Void),
  /** A project's slugs lead to another region from now on. */
  settle: call("settle", Schema.Struct({ region: Schema.String, project_id: ProjectId, slugs: Slugs }), Schema.Void),
}

/** What a coordinator asks of a region. */
export const RegionCalls = {
  ping: call("ping", Schema.Null, Schema.Void),
  /** An org has changed, or with `null` any may have. */
  refresh: call("refresh", Schema.NullOr(OrgId), Schema.Void),
  /** A user may have lost a token or a right. */
  forget: call("forget", Schema.String, Schema.Void),
  hasProjects: call("has-projects", OrgId, Schema.Boolean),
}

const Traveller = Project.mapFields(Struct.pick(["id", "org_id", "template", "is_dedicated"]))

/** What goes with a project to another store. */
export const Dossier = Schema.Struct({
  project: Project.mapFields(
    Struct.pick([
      "id",
      "org_id",
      "template",
      "is_dedicated",
      "name",
      "slug",
      "visibility",
      "idle_timeout_seconds",
      "keep_alive",
      "passive",
      "created_at",
    ]),
  ),
  keys: ProjectKeys,
  limits: Schema.String,
  backup_policy: Schema.NullOr(
    Schema.Struct({ schedule: Schema.NullOr(Schema.String), keep: Schema.NullOr(Schema.Int) }),
  ),
  members: Schema.Array(Schema.Struct({ user_id: UserId, role: ProjectRole })),
  has_alarm: Schema.optionalKey(Schema.Boolean),
  retired_slugs: Slugs,
})
export type Dossier = typeof Dossier.Type

const region = Schema.String

/** What the cluster that a project leaves asks of the one that it goes to. The coordinator passes each on to `region`. */
export const MoveCalls = {
  welcome: call(
    "welcome",
    Schema.Struct({ region, project: Traveller, orchestrator: Schema.NullOr(Schema.String) }),
    Placement,
  ),
  fill: call("move-fill", Schema.Struct({ region, volume: ProjectVolume }), Schema.Void),
  drop: call("move-drop", Schema.Struct({ region, volume: ProjectVolume }), Schema.Void),
  arrive: call(
    "arrive",
    Schema.Struct({ region, move_id: Schema.String, dossier: Dossier, placement: Placement }),
    Schema.Void,
  ),
}
