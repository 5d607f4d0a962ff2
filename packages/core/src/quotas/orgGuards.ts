import { Effect, Struct } from "effect"
import { isOperator, type Principal } from "../access/can.ts"
import { Conflict, Forbidden, NotFound } from "../Errors.ts"
import type { ProjectChanges } from "../projects/Project.ts"
import { makeQuotaStore } from "./QuotaStore.ts"
import { CurrentRequirements, UpgradePage } from "./Requirements.ts"

/** Refuses someone whose address nobody has checked, if the operator asks for that. */
export const makeExpectVerified = Effect.map(
  Effect.service(CurrentRequirements),
  ({ verifiedEmail }) =>
    (caller: Principal): Effect.Effect<void, Forbidden> => {
      if (!verifiedEmail || caller.user.is_verified || isOperator(caller)) return Effect.void
      const message =
        "Your address is not verified. Log in once with a mailed link, or verify it at your identity provider."
      return Effect.fail(new Forbidden({ code: "email_not_verified", message }))
    },
)

/** What an org's quota refuses in the API. */
export const makeOrgGuards = Effect.gen(function* () {
  const store = yield* makeQuotaStore
  const requirements = yield* CurrentRequirements
  const upgradePage = yield* UpgradePage

  const overQuota = (orgId: string, code: string, message: string): Conflict => {
    const upgrade_url = upgradePage(orgId)
    return new Conflict(
      upgrade_url === null
        ? { code, message }
        : { code, message: `${message} To upgrade: ${upgrade_url}`, upgrade_url },
    )
  }

  const orgOf = Effect.fnUntraced(function* (orgId: string) {
    return (yield* store.ofOrg(orgId)) ?? (yield* NotFound.of("org"))
  })

  const unlessBlocked = Effect.fnUntraced(function* (orgId: string) {
    const org = yield* orgOf(orgId)
    if (org.blocked_reason === null) return org
    return yield* new Conflict({ code: "org_blocked", message: `The org is blocked: ${org.blocked_reason}` })
  })

  /** Whether an org may have another project or sandbox at all. */
  const mayAdd = Effect.fnUntraced(function* (orgId: string) {
    const org = yield* unlessBlocked(orgId)
    if (!requirements.card || org.has_card || !org.is_on_default) return org
    return yield* overQuota(orgId, "card_required", "This hub asks for a card, which the free plan does not charge.")
  })

  /** Hold the org's lock. With `isCounted`, the project is one that is on its way in already. */
  const roomForProject = Effect.fnUntraced(function* (orgId: string, { isCounted = false } = {}) {
    const { limits, projects } = yield* mayAdd(orgId)
    if (limits.projects === null || projects + (isCounted ? 0 : 1) <= limits.projects) return
    const message = `The org has its limit of ${limits.projects} projects. Delete one, or ask the hub's operator for more.`
    return yield* overQuota(orgId, "project_limit", message)
  })

  const mayIdle = Effect.fnUntraced(function* (
    orgId: string,
    { idle_timeout_seconds = 0, keep_alive }: ProjectChanges,
  ) {
    if (idle_timeout_seconds === 0 && keep_alive !== true) return
    const limit = (yield* orgOf(orgId)).limits.max_idle_seconds
    if (limit === null || (idle_timeout_seconds <= limit && keep_alive !== true)) return
    return yield* overQuota(
      orgId,
      "idle_limit",
      `The org's projects sleep after ${limit} s at most (max_idle_seconds).`,
    )
  })

  /** A new org would be a way round a block, or round the limits of the free plan. Run it in the transaction that makes one. */
  const mayOwnAnother = Effect.fnUntraced(function* (userId: string) {
    yield* store.lockUser(userId)
    if (yield* store.ownsBlockedOrg(userId))
      return yield* new Conflict({ code: "org_blocked", message: "The owner of a blocked org cannot create another." })
    const { maxFreeOrgs } = requirements
    if (maxFreeOrgs === null || (yield* store.countOwnedOnDefault(userId)) < maxFreeOrgs) return
    const message = `You own your limit of ${maxFreeOrgs} orgs on the free plan. Upgrade or delete one first.`
    return yield* new Conflict({ code: "org_limit", message })
  })

  /** Anyone can make an org on the default plan, so that must not be a way out of a tighter one. */
  const keepsLimits = Effect.fnUntraced(function* (fromId: string, toId: string) {
    const [from, to] = [yield* unlessBlocked(fromId), yield* unlessBlocked(toId)]
    if (!to.is_on_default || Object.keys(to.overrides).length > 0) return
    const looser = Struct.keys(Struct.omit(from.limits, ["snapshot_days", "backups_kept"])).find(
      (name) => (to.limits[name] ?? Infinity) > (from.limits[name] ?? Infinity),
    )
    if (looser === undefined) return
    const message = `The transfer would lift the project's limit of ${looser}. Ask a platform admin to make it.`
    return yield* new Conflict({ code: "plan_escape", message })
  })

  return { overQuota, unlessBlocked, mayAdd, roomForProject, mayIdle, mayOwnAnother, keepsLimits }
})
