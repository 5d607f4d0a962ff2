/** Turns what a person types into ids. An id is taken as it is, so that a key needs no `read` scope to use one. */
import type { Client } from "@roosthub/api"
import { Email, type MyOrg, type MyProject, OrgId, ProjectId, Slug, type User, UserId } from "@roosthub/core/model"
import { Effect, Schema } from "effect"
import { checked } from "../checked.ts"
import { type Failure, failure, toFailure } from "../Failure.ts"
import { allPages } from "./pages.ts"

type Lookup<A, Given = string> = (client: Client, given: Given) => Effect.Effect<A, Failure>

/** The item that has `given` as one of its names. */
export const pick = <A>(
  kind: string,
  given: string,
  items: ReadonlyArray<A>,
  namesOf: (item: A) => ReadonlyArray<string>,
): Effect.Effect<A, Failure> => {
  const wanted = given.trim().toLowerCase()
  const [match, ...others] = items.filter((item) => namesOf(item).some((name) => name.toLowerCase() === wanted))
  if (match === undefined) return Effect.fail(failure("not_found", `There is no ${kind} "${given}" that you can see.`))
  if (others.length > 0) return Effect.fail(failure("invalid", `More than one ${kind} is "${given}". Give its id.`))
  return Effect.succeed(match)
}

export const findProject: Lookup<MyProject> = Effect.fnUntraced(function* (client: Client, given: string) {
  if (Schema.is(ProjectId)(given)) return yield* client.projects.getById({ params: { project_id: given } })
  const slug = given.trim().toLowerCase()
  const items = Schema.is(Slug)(slug) ? (yield* client.projects.listAll({ query: { slug } })).items : []
  return yield* pick("project", given, items, (project) => [project.slug])
}, Effect.mapError(toFailure))

export const projectParams: Lookup<{ readonly project_id: ProjectId }> = Effect.fnUntraced(function* (
  client: Client,
  given: string,
) {
  return { project_id: Schema.is(ProjectId)(given) ? given : (yield* findProject(client, given)).id }
})

export const findOrg: Lookup<MyOrg, string | undefined> = Effect.fnUntraced(function* (
  client: Client,
  given: string | undefined,
) {
  if (Schema.is(OrgId)(given)) return yield* client.orgs.get({ params: { org_id: given } })
  if (given !== undefined) {
    const slug = given.trim().toLowerCase()
    const items = Schema.is(Slug)(slug) ? (yield* client.orgs.list({ query: { slug } })).items : []
    return yield* pick("org", given, items, (org) => [org.slug])
  }
  const { items, next_cursor } = yield* client.orgs.list({ query: { limit: 10 } })
  const [only] = items
  if (only === undefined) return yield* failure("not_found", "You can see no org. Make one: roost orgs create <name>")
  if (items.length === 1) return only
  const slugs = items.map(({ slug }) => slug).join(", ") + (next_cursor === null ? "" : " and more")
  return yield* failure("invalid", `Choose an org with --org or ROOST_ORG: ${slugs}.`)
}, Effect.mapError(toFailure))

export const orgParams: Lookup<{ readonly org_id: OrgId }, string | undefined> = Effect.fnUntraced(function* (
  client: Client,
  given: string | undefined,
) {
  return { org_id: Schema.is(OrgId)(given) ? given : (yield* findOrg(client, given)).id }
})

export const findUser: Lookup<User> = Effect.fnUntraced(function* (client: Client, given: string) {
  if (Schema.is(UserId)(given)) return yield* client.users.get({ params: { user_id: given } })
  const email = yield* checked(Email, given, "user")
  return yield* pick("user", email, (yield* client.users.list({ query: { email } })).items, (user) => [user.email])
}, Effect.mapError(toFailure))

const slugsIn = (items: ReadonlyArray<{ readonly id: string; readonly slug: string }>) => {
  const slugs = new Map(items.map(({ id, slug }) => [id, slug]))
  return (id: string | null): string | null => (id === null ? null : (slugs.get(id) ?? id))
}

/** For tables. What the caller may not list, or a region cannot without its coordinator, stays an id. */
export const projectSlugs = (client: Client) =>
  allPages((query) => client.projects.listAll({ query })).pipe(
    Effect.catchTag(["Forbidden", "Unavailable"], () => Effect.succeed([])),
    Effect.map(slugsIn),
  )

export const orgSlugs = (client: Client) =>
  allPages((query) => client.orgs.list({ query })).pipe(
    Effect.catchTag(["Forbidden", "Unavailable"], () => Effect.succeed([])),
    Effect.map(slugsIn),
  )
