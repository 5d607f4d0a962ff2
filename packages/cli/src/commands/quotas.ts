import { Limits, NewPlan, OrgQuotaChanges, PlanChanges, QuotaChanges, Slug } from "@roosthub/core/model"
import { Effect, Record, Struct } from "effect"
import { Command, Flag } from "effect/cli"
import { changesOf, checked, payloadOf } from "../checked.ts"
import { connect } from "../hub/connect.ts"
import { orgParams, projectParams } from "../hub/lookup.ts"
import { argument, option, orgFlag as org, yesFlag as yes } from "../parameters.ts"
import { show, showDone, showFields, showList } from "../terminal/output.ts"
import { confirm } from "../terminal/prompts.ts"
import { table } from "../terminal/text.ts"

const names = Struct.keys(Limits.fields)
const multipliers: Readonly<Record<string, number>> = {
  k: 1e3,
  m: 1e6,
  g: 1e9,
  t: 1e12,
  ki: 2 ** 10,
  mi: 2 ** 20,
  gi: 2 ** 30,
  ti: 2 ** 40,
}

/** What does not parse is passed on as it is, for the schema to name. */
const parseLimit = (text: string): number | string | null => {
  const [, digits, unit] = /^(\d+(?:\.\d+)?) ?([kmgt]i?)?b?$/.exec(text.trim().toLowerCase()) ?? []
  if (digits === undefined) return text === "none" ? null : text
  return unit === undefined ? Number(digits) : Math.round(Number(digits) * (multipliers[unit] ?? 1))
}

const limitFlags = Record.map(Limits.fields, (_, name) =>
  Flag.map(option(name.replaceAll("_", "-"), "A number such as 500, 2M or 10GiB, or none"), (text) =>
    text === undefined ? undefined : parseLimit(text),
  ),
)

const project = option("project", "A project's slug or id, in place of the org")

const showQuota = (
  quota: Partial<Limits> & {
    readonly overridden: ReadonlyArray<string>
    readonly plan?: string
    readonly used?: Partial<Record<keyof Limits, number>>
  },
) => {
  const rows = names.flatMap((name) => {
    const limit = quota[name]
    const source = quota.overridden.includes(name) ? "override" : (quota.plan ?? "its org")
    return limit === undefined ? [] : [[name, limit ?? "none", source, quota.used?.[name]]]
  })
  return show(quota, table([["QUOTA", "LIMIT", "FROM", "USED"], ...rows]))
}

const get = Command.make(
  "get",
  { org, project },
  Effect.fnUntraced(function* ({ org, project }) {
    const client = yield* connect()
    if (project !== undefined)
      return yield* showQuota(yield* client.quotas.get({ params: yield* projectParams(client, project) }))
    return yield* showQuota(yield* client.quotas.getOfOrg({ params: yield* orgParams(client, org) }))
  }),
).pipe(Command.withDescription("Show the limits of an org or a project"))

const set = Command.make(
  "set",
  { org, project, plan: option("plan", "The org's plan"), ...limitFlags },
  Effect.fnUntraced(function* ({ org, project, ...given }) {
    const inherited = names.filter((name) => given[name] === "inherit")
    const set = Record.filter<string, unknown>(given, (value) => value !== "inherit")
    const fields = { ...set, inherit: inherited.length === 0 ? undefined : inherited }
    if (project === undefined) {
      const payload = yield* changesOf(OrgQuotaChanges, fields)
      const client = yield* connect()
      return yield* showQuota(yield* client.quotas.updateOfOrg({ params: yield* orgParams(client, org), payload }))
    }
    const payload = yield* changesOf(QuotaChanges, fields)
    const client = yield* connect()
    return yield* showQuota(yield* client.quotas.update({ params: yield* projectParams(client, project), payload }))
  }),
).pipe(Command.withDescription("Override limits; the value inherit drops an override (platform admin)"))

export const quotas = Command.make("quotas").pipe(
  Command.withDescription("See and set the limits of orgs and projects"),
  Command.withSubcommands([get, set]),
)

const name = argument("name", "The plan's name")
const priceFlags = {
  seat_price_cents: Flag.map(
    option("seat-price-cents", "For each seat and month, or none if it is not for sale"),
    (text) => (text === undefined ? undefined : parseLimit(text)),
  ),
  currency: option("currency", "usd by default"),
}
const planParams = (given: string) => Effect.map(checked(Slug, given, "name"), (plan) => ({ plan }))

const listPlans = Command.make(
  "list",
  {},
  Effect.fnUntraced(function* () {
    const { items } = yield* (yield* connect()).quotas.listPlans()
    const limitsOf = (plan: Limits) =>
      names.flatMap((limit) => (plan[limit] === null ? [] : [`${limit} ${plan[limit]}`]))
    yield* showList(items, ["name", "is_default", "seat_price_cents", "currency", ["limits", limitsOf]])
  }),
).pipe(Command.withDescription("List plans"))

const createPlan = Command.make(
  "create",
  { name, ...priceFlags, ...limitFlags },
  Effect.fnUntraced(function* (fields) {
    const payload = yield* payloadOf(NewPlan, fields)
    yield* showFields(yield* (yield* connect()).quotas.createPlan({ payload }))
  }),
).pipe(Command.withDescription("Create a plan (platform admin)"))

const updatePlan = Command.make(
  "update",
  { name, ...priceFlags, ...limitFlags },
  Effect.fnUntraced(function* ({ name, ...fields }) {
    const payload = yield* changesOf(PlanChanges, fields)
    yield* showFields(yield* (yield* connect()).quotas.updatePlan({ params: yield* planParams(name), payload }))
  }),
).pipe(Command.withDescription("Change a plan, for all of its orgs (platform admin)"))

const deletePlan = Command.make(
  "delete",
  { name, yes },
  Effect.fnUntraced(function* ({ name, yes }) {
    const params = yield* planParams(name)
    yield* confirm(yes, `delete the plan ${name}`)
    yield* (yield* connect()).quotas.deletePlan({ params })
    yield* showDone(params, `Deleted the plan ${name}.`)
  }),
).pipe(Command.withDescription("Delete a plan that no org is on (platform admin)"))

export const plans = Command.make("plans").pipe(
  Command.withDescription("Manage named sets of limits"),
  Command.withSubcommands([listPlans, createPlan, updatePlan, deletePlan]),
)
