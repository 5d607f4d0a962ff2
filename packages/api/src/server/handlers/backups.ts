import { BackupPolicies, Backups, BackupTars, Forks, Restores, Snapshots } from "@roosthub/core/internal"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { CurrentPrincipal } from "../../definition/middleware.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

export const backupHandlers = HttpApiBuilder.group(
  Api,
  "backups",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const backups = yield* Backups
    const policies = yield* BackupPolicies
    const restores = yield* Restores
    const tars = yield* BackupTars
    const forks = yield* Forks
    const snapshots = yield* Snapshots
    return handlers.handleAll({
      create: ({ params }) =>
        Effect.flatMap(access.project(params, "project.develop"), (project) => backups.create(project, "manual")),
      list: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) => backups.list(id, query)),
      get: ({ params }) =>
        Effect.flatMap(access.project(params, "project.read"), ({ id }) => backups.get(id, params.backup_id)),
      delete: ({ params }) =>
        Effect.flatMap(access.project(params, "project.manage_data"), (project) =>
          backups.remove(project, params.backup_id),
        ),
      upload: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.manage_data"), (project) => tars.upload(project, payload)),
      download: ({ params }) =>
        Effect.flatMap(access.project(params, "project.manage_data"), (project) =>
          tars.download(project, params.backup_id),
        ),
      restore: ({ params, query }) =>
        Effect.flatMap(access.project(params, "project.manage_data"), (project) =>
          restores.restore(project, params.backup_id, query.skip_safety_backup === true),
        ),
      test: ({ params }) =>
        Effect.flatMap(access.project(params, "project.develop"), (project) =>
          restores.test(project, params.backup_id),
        ),
      fork: Effect.fnUntraced(function* ({ params, payload }) {
        const project = yield* access.project(params, "project.manage_data")
        yield* Effect.andThen(access.project(params, "org.create_project"), access.verified)
        return yield* forks.create(project, payload, (yield* CurrentPrincipal).user.id)
      }),
      listSnapshots: ({ params }) =>
        Effect.map(Effect.flatMap(access.project(params, "project.read"), snapshots.list), onlyPage),
      createSnapshot: ({ params }) => Effect.flatMap(access.project(params, "project.manage_data"), snapshots.create),
      restoreSnapshot: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.manage_data"), (project) =>
          snapshots.restore(project, payload.snapshot_id),
        ),
      getPolicy: ({ params }) => Effect.flatMap(access.project(params, "project.read"), ({ id }) => policies.get(id)),
      updatePolicy: ({ params, payload }) =>
        Effect.flatMap(access.project(params, "project.update"), ({ id }) => policies.update(id, payload)),
    })
  }),
)
