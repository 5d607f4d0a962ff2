import { Context, Effect, Layer } from "effect"
import { Audit, ofProject } from "../audit/Audit.ts"
import { Conflict, NotFound } from "../Errors.ts"
import type { AuthSettings } from "../protocol/index.ts"
import { Templates } from "../templates/Templates.ts"
import { type AuthChanges, type AuthConfig, authDefaults } from "./AuthConfig.ts"
import { makeChangeProject } from "./changeProject.ts"
import type { Project } from "./Project.ts"
import { makeProjectKeys } from "./ProjectKeys.ts"
import { makeProjectStore } from "./ProjectStore.ts"

const present = ({ url }: Project, { github, google, ...rest }: AuthSettings): AuthConfig => ({
  ...rest,
  github: github && { client_id: github.client_id },
  google: google && { client_id: google.client_id },
  callback_url: `${url}/auth/v1/callback`,
})

const make = Effect.gen(function* () {
  const store = yield* makeProjectStore
  const projectKeys = yield* makeProjectKeys
  const changeProject = yield* makeChangeProject
  const templates = yield* Templates
  const audit = yield* Audit

  const expectSupported = Effect.fnUntraced(function* ({ template }: Project) {
    if ((yield* templates.find(template))?.multi_project === true) return
    const message = `The template "${template}" does not take auth settings from the hub. Use its own tools.`
    return yield* new Conflict({ code: "not_supported_by_template", message })
  })

  const get = Effect.fn("ProjectAuth.get")(function* (project: Project) {
    yield* expectSupported(project)
    const { sealed_keys } = (yield* store.find(project.id)) ?? (yield* NotFound.of("project"))
    return present(project, (yield* projectKeys.open(project.id, sealed_keys)).auth ?? authDefaults)
  })

  /** It holds from the next request on, with no restart. */
  const update = Effect.fn("ProjectAuth.update")(function* (project: Project, changes: AuthChanges) {
    yield* expectSupported(project)
    return yield* changeProject(
      project.id,
      Effect.fnUntraced(function* ({ id, sealed_keys }) {
        const keys = yield* projectKeys.open(id, sealed_keys)
        const auth = { ...authDefaults, ...keys.auth, ...changes }
        yield* store.setKeys(id, yield* projectKeys.seal(id, { ...keys, auth }))
        yield* audit.record("project.auth_updated", ofProject(project), { fields: Object.keys(changes) })
        return present(project, auth)
      }),
    )
  })

  return { get, update }
})

/** How a project's own users sign in. */
export class ProjectAuth extends Context.Service<ProjectAuth, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectAuth",
) {
  static readonly layer = Layer.effect(ProjectAuth, make)
}
