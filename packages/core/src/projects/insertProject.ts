import { DateTime, Effect } from "effect"
import type { Principal } from "../access/can.ts"
import { Audit, ofProject } from "../audit/Audit.ts"
import { InvalidInput, NotFound } from "../Errors.ts"
import type { UserId } from "../identity/User.ts"
import { makeInstanceFor } from "../lifecycle/instanceFor.ts"
import { makeProjectMemberStore } from "../members/MemberStore.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import type { Destination } from "../placement/choosePlacement.ts"
import type { AuthSettings } from "../protocol/index.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { claimSlug } from "../slug.ts"
import { canShare, type Template } from "../templates/Template.ts"
import { makeTemplateStore } from "../templates/TemplateStore.ts"
import { defaultIdleTimeoutSeconds, type NewProject, passiveDefaults } from "./Project.ts"
import { makeProjectKeys } from "./ProjectKeys.ts"
import { makeProjectSlugs } from "./ProjectSlugs.ts"
import { makeProjectStore, type ProjectRow } from "./ProjectStore.ts"

export const unknownTemplate = (name: string): InvalidInput =>
  InvalidInput.field("template", `there is no template named "${name}"`, "unknown_template")

export interface Creator {
  /** Whose roles count when the slug was another project's. */
  readonly caller: Principal | null
  readonly ownerId: UserId | null
  readonly auth?: AuthSettings | undefined
}

/** Makes the function that writes a new project's rows, with keys of its own. Run it in a transaction. */
export const makeInsertProject = Effect.gen(function* () {
  const store = yield* makeProjectStore
  const orgs = yield* makeOrgStore
  const templateStore = yield* makeTemplateStore
  const members = yield* makeProjectMemberStore
  const projectKeys = yield* makeProjectKeys
  const slugs = yield* makeProjectSlugs
  const instanceFor = yield* makeInstanceFor
  const guards = yield* makeOrgGuards
  const audit = yield* Audit

  return Effect.fnUntraced(function* (
    { id, org_id: orgId, orchestrator, region, site, hub_id }: Pick<ProjectRow, "id" | "org_id"> & Destination,
    input: NewProject,
    template: Template,
    { caller, ownerId, auth }: Creator,
  ) {
    if (!(yield* orgs.lock(orgId))) return yield* NotFound.of("org")
    yield* guards.roomForProject(orgId)
    if (!template.is_built_in && !(yield* templateStore.lock(template.name)))
      return yield* unknownTemplate(template.name)
    const draft: Omit<ProjectRow, "slug"> = {
      id,
      org_id: orgId,
      instance_id: yield* instanceFor(
        { org_id: orgId, template: template.name, orchestrator, region, site },
        canShare(template) ? null : id,
        hub_id,
      ),
      orchestrator,
      region,
      site,
      name: input.name,
      template: template.name,
      visibility: input.visibility ?? "private",
      is_dedicated: !canShare(template),
      is_deleting: false,
      is_fenced: false,
      is_archived: false,
      archive_id: null,
      idle_timeout_seconds: input.idle_timeout_seconds ?? defaultIdleTimeoutSeconds,
      keep_alive: input.keep_alive ?? false,
      passive: { ...passiveDefaults, ...input.passive },
      sealed_keys: yield* projectKeys.generateSealed(id, template.key_format, { auth }),
      created_at: yield* DateTime.now,
    }
    const claim = { caller, isChosen: input.slug !== undefined, isConfirmed: input.take_retired_slug === true }
    yield* slugs.lock
    const slug = yield* claimSlug(input, "project", (slug) =>
      Effect.flatMap(slugs.makeWay(slug, draft, claim), (isFree) =>
        isFree ? store.insert({ ...draft, slug }) : Effect.succeed(false),
      ),
    )
    const row: ProjectRow = { ...draft, slug }
    if (ownerId !== null) yield* members.addOwner(id, orgId, ownerId)
    yield* audit.record("project.created", ofProject(row), { name: row.name, template: row.template })
    return row
  })
})
