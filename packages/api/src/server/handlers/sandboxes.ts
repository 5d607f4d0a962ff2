import {
  can,
  type Capability,
  platform,
  Previews,
  SandboxControl,
  Sandboxes,
  SandboxTemplates,
} from "@roosthub/core/internal"
import type { SandboxTemplate } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess, type SandboxParams } from "../access.ts"
import { logPage, onlyPage } from "../pages.ts"

export const sandboxHandlers = HttpApiBuilder.group(
  Api,
  "sandboxes",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const sandboxes = yield* Sandboxes
    const control = yield* SandboxControl
    const previews = yield* Previews
    const load = (params: SandboxParams, capability: Capability = "project.develop") =>
      Effect.map(access.sandbox(params, capability), ({ sandbox }) => sandbox)

    return handlers.handleAll({
      create: Effect.fnUntraced(function* ({ params, payload }) {
        const project = yield* access.project(params, "project.develop")
        return yield* Effect.andThen(access.verified, sandboxes.create(project, payload))
      }),
      list: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.read"), (project) => sandboxes.list(project, query)),
      releaseAll: Effect.fnUntraced(function* ({ params }) {
        return { released: yield* sandboxes.releaseAll(yield* access.project(params, "project.develop")) }
      }),
      get: ({ params }) => load(params, "project.read"),
      release: ({ params }) => Effect.flatMap(load(params), sandboxes.release),
      start: Effect.fnUntraced(function* ({ params }) {
        const { project, sandbox } = yield* access.sandbox(params, "project.develop")
        return yield* Effect.andThen(access.verified, sandboxes.start(project, sandbox))
      }),
      stop: ({ params }) => Effect.flatMap(load(params), sandboxes.stop),
      heartbeat: ({ params }) => Effect.flatMap(load(params), sandboxes.heartbeat),
      // It spends the whole org's quota.
      reportUsage: ({ params, payload }) =>
        Effect.flatMap(load(params, "org.update"), (it) => sandboxes.reportUsage(it, payload.egress_bytes)),
      exec: ({ params, payload }) => Effect.flatMap(load(params), (it) => control.exec(it, payload)),
      execStream: ({ params, payload }) => Effect.flatMap(load(params), (it) => control.execStream(it, payload)),
      listFiles: ({ params, query }) =>
        Effect.flatMap(load(params), (it) => Effect.map(control.listFiles(it, query.path ?? "."), onlyPage)),
      readFile: ({ params, query }) => Effect.flatMap(load(params), (it) => control.readFile(it, query.path)),
      writeFiles: ({ params, payload }) => Effect.flatMap(load(params), (it) => control.writeFiles(it, payload.files)),
      deleteFile: ({ params, query }) => Effect.flatMap(load(params), (it) => control.removeFile(it, query.path)),
      logs: ({ params, query }) =>
        Effect.flatMap(load(params), (it) => logPage(query, (asked) => sandboxes.logs(it, asked))),
      previewToken: Effect.fnUntraced(function* ({ params, payload }) {
        return yield* previews.issue(yield* load(params, "project.read"), (yield* CurrentPrincipal).user, payload ?? {})
      }),
    })
  }),
)

export const sandboxTemplateHandlers = HttpApiBuilder.group(
  Api,
  "sandboxTemplates",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const templates = yield* SandboxTemplates
    const asOperator = access.platform("platform.manage")

    const shown = Effect.fnUntraced(function* <E>(read: Effect.Effect<ReadonlyArray<SandboxTemplate>, E>) {
      const seesAll = can(yield* access.platform("lists.read"), "platform.manage", platform)
      return onlyPage((yield* read).map((template) => (seesAll ? template : { ...template, env: {} })))
    })

    return handlers.handleAll({
      list: () => shown(templates.list),
      listVersions: ({ params }) => shown(templates.listVersions(params.name)),
      publish: ({ payload }) => Effect.andThen(asOperator, templates.publish(payload)),
      delete: ({ params }) => Effect.andThen(asOperator, templates.remove(params.name)),
    })
  }),
)
