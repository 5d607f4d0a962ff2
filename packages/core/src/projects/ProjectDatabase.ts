import { Context, Effect, Layer } from "effect"
import { Audit, ofProject } from "../audit/Audit.ts"
import type { MigrationRequest, QueryRequest } from "../protocol/index.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"
import type { Project } from "./Project.ts"

const make = Effect.gen(function* () {
  const control = yield* RuntimeControl
  const audit = yield* Audit

  // The trail is written first, since the two databases share no transaction. SQL may hold data, so it is left out.
  return {
    applyMigration: (project: Project, migration: MigrationRequest) =>
      Effect.andThen(
        audit.record("migration.sent", ofProject(project), { name: migration.name }),
        control.applyMigration(project.id, migration),
      ),
    query: (project: Project, query: QueryRequest) =>
      Effect.andThen(audit.record("query.sent", ofProject(project)), control.query(project.id, query)),
    listTables: (project: Project) => Effect.map(control.listTables(project.id), ({ items }) => items),
    generateTypes: (project: Project) => control.generateTypes(project.id),
    listMigrations: (project: Project) => Effect.map(control.listMigrations(project.id), ({ items }) => items),
  }
})

/** SQL for a project whose template takes it. */
export class ProjectDatabase extends Context.Service<ProjectDatabase, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectDatabase",
) {
  static readonly layer = Layer.effect(ProjectDatabase, make)
}
