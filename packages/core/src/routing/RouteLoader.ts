import { Effect, Schema } from "effect"
import { makeDomainStore } from "../domains/DomainStore.ts"
import { parsePattern } from "../domains/pattern.ts"
import { hostOf } from "../hosts/names.ts"
import { HubAddress } from "../hub/HubAddress.ts"
import type { InstanceDefinition } from "../lifecycle/Supervisor.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { makeProjectKeys } from "../projects/ProjectKeys.ts"
import { makeRetiredSlugStore } from "../projects/RetiredSlugStore.ts"
import { ProjectSettingsHeader } from "../protocol/index.ts"
import { type Limits, OverridesJson, type ProjectLimits } from "../quotas/Quota.ts"
import { orgLimits, ownLimits } from "../quotas/resolve.ts"
import { makeGrantedSecrets } from "../secrets/GrantedSecrets.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { type Template, templateDefaults } from "../templates/Template.ts"
import { Templates } from "../templates/Templates.ts"
import { holderOf, volumeOf } from "../volumes/ProjectVolume.ts"
import type { RouteSettings } from "./Route.ts"
import type { RouteRow } from "./RouteStore.ts"

const encodeProjectHeader = Schema.encodeSync(ProjectSettingsHeader)
const none: ReadonlyArray<never> = []

/** Stands in for a built-in template that this deployment has dropped, so that its projects fail with the reason. */
const missingTemplate = ({ template, is_dedicated }: RouteRow): Template => ({
  ...templateDefaults,
  name: template,
  version: 0,
  is_built_in: true,
  health_path: "/",
  multi_project: !is_dedicated,
  unavailable_reason: `this hub has no template named "${template}"`,
})

const decodeOverrides = Schema.decodeSync(OverridesJson)

/** Projects with the same limits share one object, which keeps a sleeping project small. */
const makeLimitsOf = () => {
  const known = new Map<string, { readonly org: Limits; readonly own: ProjectLimits }>()
  return ({ plan_limits, org_limits, limits }: RouteRow) => {
    const key = plan_limits + org_limits + limits
    const found = known.get(key)
    if (found !== undefined) return found
    const org = orgLimits(decodeOverrides(plan_limits), decodeOverrides(org_limits))
    const resolved = { org, own: ownLimits(org, decodeOverrides(limits)) }
    known.set(key, resolved)
    return resolved
  }
}

const takesKeys = ({ command, env }: Template): boolean =>
  /\{(?:publishable_key|secret_key|jwt_secret)\}/.test(JSON.stringify([command, env]))

/** Makes the function that works out, for a batch of projects, all that their routes and instances need. */
export const makeRouteLoader = Effect.gen(function* () {
  const projectKeys = yield* makeProjectKeys
  const granted = yield* makeGrantedSecrets
  const domainStore = yield* makeDomainStore
  const slugStore = yield* makeRetiredSlugStore
  const masterKey = yield* MasterKey
  const templates = yield* Templates
  const address = yield* HubAddress

  const orchestrators = yield* Orchestrators

  /** Another of the hub's orchestrators may be able to run what this one cannot. */
  const onItsOrchestrator = (template: Template, row: RouteRow): Template => {
    // A host has its own program for it.
    if (hostOf(row) !== null) return { ...template, unavailable_reason: null }
    const orchestrator = orchestrators.all.find(({ name }) => name === row.orchestrator)
    const obstacle =
      template.unavailable_reason ?? (orchestrator && templates.obstacleOn(orchestrator, template)) ?? null
    return obstacle === template.unavailable_reason ? template : { ...template, unavailable_reason: obstacle }
  }

  /** Few texts, and each sleeping project would otherwise keep a copy. */
  const texts = new Map<string, string>()
  const once = (text: string): string => texts.get(text) ?? (texts.set(text, text), text)

  const revisionOf = (given: unknown) =>
    Effect.map(masterKey.derive(`revision:${JSON.stringify(given)}`), (digest) =>
      digest.replace(/[^A-Za-z0-9]/g, "").slice(0, 12),
    )
  const plainRevision = yield* revisionOf(null)

  return Effect.fnUntraced(function* (rows: ReadonlyArray<RouteRow>) {
    const ids = rows.map(({ id }) => id)
    const secretsOf = yield* granted(ids, "runtime")
    const domains = Map.groupBy(yield* domainStore.listVerified(ids), ({ project_id }) => project_id)
    const retired = Map.groupBy(yield* slugStore.listRedirects(ids), ({ project_id }) => project_id)
    const limitsOf = makeLimitsOf()
    const known = new Map<string, Template>()

    return yield* Effect.forEach(
      rows,
      Effect.fnUntraced(function* (row) {
        const template = known.get(row.template) ?? (yield* templates.find(row.template)) ?? missingTemplate(row)
        known.set(row.template, template)
        const { auth, ...keys } = yield* projectKeys.open(row.id, row.sealed_keys)
        const own = { ...keys, url: address.projectUrl(row.slug) }
        const secrets = secretsOf(row.id)
        const hasSecrets = Object.keys(secrets).length > 0

        const limits = limitsOf(row)
        const settings: RouteSettings = {
          projectId: row.id,
          slug: row.slug,
          idleTimeoutSeconds: Math.min(row.idle_timeout_seconds, limits.org.max_idle_seconds ?? Infinity),
          keepAlive: row.keep_alive && !row.is_deleting && limits.org.max_idle_seconds === null,
          heldUntil: row.is_deleting ? 0 : (row.held_until?.epochMilliseconds ?? 0),
          passive: row.passive.paths.length + row.passive.user_agents.length > 0 ? row.passive : null,
          orgId: row.org_id,
          orgSlug: row.org_slug,
          limits: limits.own,
          orgLimits: limits.org,
          billingPeriod: row.billing_period,
          isBlocked: row.blocked_reason !== null,
          projectHeader: template.multi_project
            ? encodeProjectHeader({ ...own, ...(auth && { auth }), ...(hasSecrets && { secrets }) })
            : null,
          retiredSlugs: retired.get(row.id)?.map(({ slug }) => slug) ?? none,
          domains: domains.get(row.id)?.flatMap(({ pattern }) => parsePattern(pattern) ?? []) ?? none,
          isPublic: !row.is_deleting,
          isFenced: row.is_fenced,
          isArchived: row.is_archived,
        }
        // A shared instance is given nothing of any one project: that comes with each request.
        const given =
          row.is_dedicated && (hasSecrets || takesKeys(template)) ? [secrets, takesKeys(template) && keys] : null
        const { cpu_cores, memory_bytes } = row.is_dedicated ? limits.own : limits.org
        const instance: InstanceDefinition = {
          id: row.instance_id,
          orchestrator: row.orchestrator,
          site: once(row.site),
          hubId: once(row.hub_id),
          fence: row.fence,
          volume: holderOf(volumeOf(row)),
          template: onItsOrchestrator(template, row),
          placeholders: row.is_dedicated
            ? { ...own, project_id: row.id, hub_url: address.url }
            : { hub_url: address.url },
          secrets: row.is_dedicated ? secrets : {},
          limits: { cpu_cores, memory_bytes, snapshot_days: limits.org.snapshot_days },
          maxAwakeInOrg: limits.org.awake_instances,
          revision: given === null ? plainRevision : yield* revisionOf(given),
        }
        return { settings, instance, storageBytes: row.storage_bytes }
      }),
    )
  })
})
