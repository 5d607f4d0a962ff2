import { type MigrationRequest, QueryRequest } from "@roosthub/core/protocol"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { hash } from "node:crypto"
import { payloadOf } from "../checked.ts"
import { about, failure } from "../Failure.ts"
import { openProject, projectFlag } from "../hub/namedProject.ts"
import { readMigrations, readSeed } from "../migrationFiles.ts"
import { option, optionalArgument, toggle } from "../parameters.ts"
import { readText } from "../terminal/input.ts"
import { note, show, showDone } from "../terminal/output.ts"
import { hasTerminal } from "../terminal/prompts.ts"
import { queryText } from "../terminal/queryText.ts"

/** Equals the project's checksum for a tidy file. It only saves a call: the project judges what counts as an edit. */
const likelyChecksum = (sql: string): string => hash("sha256", sql.replaceAll("\r\n", "\n").trim())

const push = Command.make(
  "push",
  {
    folder: optionalArgument("folder", "The folder that holds supabase/migrations; this one by default"),
    project: projectFlag,
    dryRun: toggle("dry-run", "Name the new migrations, and apply none"),
    includesSeed: toggle("include-seed", "Also apply supabase/seed.sql, once, after the migrations"),
  },
  Effect.fnUntraced(function* ({ folder = ".", project, dryRun, includesSeed }) {
    const files = yield* readMigrations(folder)
    const seed = includesSeed ? yield* readSeed(folder) : undefined
    const { client, params } = yield* openProject(project)
    const { items } = yield* client.backend.listMigrations({ params })
    const checksums = new Map(items.map(({ name, checksum }) => [name, checksum]))
    const send = (payload: MigrationRequest) =>
      Effect.mapError(client.backend.applyMigration({ params, payload }), about(payload.name))

    // A name that is applied never runs again: the project refuses it if it was edited, and otherwise does nothing.
    const known = files.filter(({ name }) => checksums.has(name))
    for (const file of known) if (checksums.get(file.name) !== likelyChecksum(file.sql)) yield* send(file)

    // A new file is empty until its author saves it, and applying it then would make the first save an edit.
    const pending = [...files, ...(seed ? [seed] : [])].filter(
      ({ name, sql }) => !checksums.has(name) && sql.trim() !== "",
    )
    // Seeds are edited as an app grows, and few can run twice.
    if (seed && checksums.has(seed.name)) yield* note(`${seed.name} was applied before, and is not applied again.`)
    for (const file of pending) {
      if (!dryRun) yield* send(file)
      yield* note(`${dryRun ? "Would apply" : "Applied"} ${file.name}`)
    }
    const names = pending.map(({ name }) => name)
    yield* showDone(
      { applied: dryRun ? [] : names, pending: dryRun ? names : [], skipped: known.map(({ name }) => name) },
      `${names.length} ${dryRun ? "to apply" : "applied"}, ${known.length} applied before.`,
    )
  }),
).pipe(Command.withDescription("Apply a folder's new migrations, in name order"))

const query = Command.make(
  "query",
  {
    sql: optionalArgument("sql", "One statement; standard input by default"),
    file: option("file", "Read the statement from this file"),
    project: projectFlag,
  },
  Effect.fnUntraced(function* ({ sql, file, project }) {
    if (sql === undefined ? file === undefined && hasTerminal() : file !== undefined)
      return yield* failure("invalid", "Give the statement in one way: as an argument, with --file or through a pipe.")
    const payload = yield* payloadOf(QueryRequest, {
      sql: sql ?? (yield* readText(file ?? "-")).replaceAll("\r\n", "\n"),
    })
    const { client, params } = yield* openProject(project)
    const result = yield* client.backend.query({ params, payload })
    return yield* show(result, queryText(result))
  }),
).pipe(Command.withDescription("Run one SQL statement, with no row-level security"))

export const db = Command.make("db").pipe(
  Command.withDescription("Work with a project's database"),
  Command.withSubcommands([push, query]),
)
