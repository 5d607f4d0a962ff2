import { Context, Effect, Layer } from "effect"
import type { Principal } from "../access/can.ts"
import { Audit, ofProject } from "../audit/Audit.ts"
import { NotFound } from "../Errors.ts"
import { Instances } from "../lifecycle/Instances.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { makeOrgGuards } from "../quotas/orgGuards.ts"
import { slugTaken } from "../slug.ts"
import { Templates } from "../templates/Templates.ts"
import { makeChangeProject } from "./changeProject.ts"
import type { Project, ProjectChanges, ProjectId } from "./Project.ts"
import { makeProjectKeys } from "./ProjectKeys.ts"
import { Projects } from "./Projects.ts"
import { makeProjectSlugs } from "./ProjectSlugs.ts"
import { makeProjectStore } from "./ProjectStore.ts"
import { makeRetiredSlugStore } from "./RetiredSlugStore.ts"

const make = Effect.gen(function* () {
  const store = yield* makeProjectStore
  const retired = yield* makeRetiredSlugStore
  const slugs = yield* makeProjectSlugs
  const projectKeys = yield* makeProjectKeys
  const changeProject = yield* makeChangeProject
  const guards = yield* makeOrgGuards
  const projects = yield* Projects
  const templates = yield* Templates
  const instances = yield* Instances
  const lifecycle = yield* Lifecycle
  const audit = yield* Audit

  /** After a change of slug, the old one redirects to the new. */
  const update = Effect.fn("ProjectSettings.update")(function* (
    id: ProjectId,
    input: ProjectChanges,
    caller: Principal | null,
  ) {
    const { take_retired_slug = false, ...changes } = input
    yield* changeProject(
      id,
      Effect.fnUntraced(function* (current) {
        yield* guards.mayIdle(current.org_id, changes)
        const next = { ...current, ...changes, passive: { ...current.passive, ...changes.passive } }
        if (next.slug !== current.slug) {
          if (!(yield* slugs.makeWay(next.slug, current, { caller, isChosen: true, isConfirmed: take_retired_slug }))) {
            return yield* slugTaken(next.slug)
          }
          yield* slugs.retire(current)
        }
        if (!(yield* store.update(next))) return yield* slugTaken(next.slug)
        yield* audit.record("project.updated", ofProject(current), changes)
      }),
      { movesSlug: changes.slug !== undefined },
    )
    return yield* projects.get(id)
  })

  const listRetiredSlugs = (id: ProjectId) =>
    Effect.map(retired.listRedirects([id]), (rows) => rows.map(({ slug }) => slug))

  /** Ends a redirect, and lets anyone have the slug. */
  const releaseSlug = (id: ProjectId, slug: string) =>
    changeProject(
      id,
      Effect.fnUntraced(function* (project) {
        if (!(yield* retired.release(id, slug))) return yield* NotFound.of("retired slug")
        yield* audit.record("slug.released", ofProject(project), { slug })
      }),
    )

  /** Ends a run that has old secrets or keys, without waiting for it to be idle. A shared instance never has any. */
  const applyNow = Effect.fn("ProjectSettings.applyNow")(function* (project: Project) {
    if (lifecycle.find(project.instance_id)?.isOutdated === true)
      yield* instances.restart(yield* instances.get(project.instance_id))
    return yield* projects.get(project.id)
  })

  /** The old keys have stopped working when this returns. A new JWT secret also signs the project's users out. */
  const rotateKeys = Effect.fn("ProjectSettings.rotateKeys")(function* (project: Project, rotate_jwt_secret: boolean) {
    const { key_format } = yield* templates.get(project.template)
    yield* changeProject(
      project.id,
      Effect.fnUntraced(function* ({ id, sealed_keys }) {
        const { jwt_secret, auth } = yield* projectKeys.open(id, sealed_keys)
        // sblite's keys are signed with the secret, so they last as long as it does.
        const isNew = rotate_jwt_secret || key_format === "sblite"
        yield* store.setKeys(
          id,
          yield* projectKeys.generateSealed(id, key_format, isNew ? { auth } : { auth, jwt_secret }),
        )
        yield* audit.record("project.keys_rotated", ofProject(project), { rotate_jwt_secret: isNew })
      }),
    )
    yield* applyNow(project)
  }, Effect.uninterruptible)

  return { update, listRetiredSlugs, releaseSlug, applyNow, rotateKeys }
})

/** What a project's admins change. */
export class ProjectSettings extends Context.Service<ProjectSettings, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectSettings",
) {
  static readonly layer = Layer.effect(ProjectSettings, make)
}
