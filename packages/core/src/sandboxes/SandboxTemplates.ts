import { Context, DateTime, Effect, Layer, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, InvalidInput, NotFound, Unavailable } from "../Errors.ts"
import { newId } from "../fields.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { BlobStore, type BlobStoreError } from "../ports/BlobStore.ts"
import { allRows, anyRow, timestamp, transaction } from "../store/query.ts"
import { Templates } from "../templates/Templates.ts"
import { instanceTemplate } from "./instanceTemplate.ts"
import { CurrentSandboxSettings } from "./SandboxSettings.ts"
import {
  type NewSandboxTemplate,
  sandboxDefaults,
  type SandboxFile,
  SandboxFiles,
  SandboxSpec,
  type SandboxTemplate,
} from "./SandboxTemplate.ts"

const Version = Schema.Struct({
  name: Schema.String,
  version: Schema.Int,
  spec: Schema.fromJsonString(SandboxSpec),
  /** `null` for a built-in one, whose files come with the hub. */
  blob_key: Schema.NullOr(Schema.String),
})
type Version = typeof Version.Type

const allVersions = allRows(Version)
const FilesJson = Schema.fromJsonString(SandboxFiles)
const specNames = Struct.keys(SandboxSpec.fields)

const blobFailure = ({ message }: Pick<BlobStoreError, "message">): Unavailable =>
  new Unavailable({
    code: "blob_store_failed",
    message: `The starter files cannot be used: the blob store ${message}.`,
  })

/** A file under another could never be written, and each sandbox would fail over it. */
const findClash = (files: ReadonlyArray<SandboxFile>): string | undefined => {
  const paths = new Set(
    files.map(({ path }) =>
      path
        .split("/")
        .filter((part) => part !== "" && part !== ".")
        .join("/"),
    ),
  )
  return [...paths].find((path) => path.matchAll(/\//g).some(({ index }) => paths.has(path.slice(0, index))))
}

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const settings = yield* CurrentSandboxSettings
  const blobs = yield* BlobStore
  const orchestrators = yield* Orchestrators
  const templates = yield* Templates
  const audit = yield* Audit
  const builtIn = settings.builtIn.map((given): Version => ({
    name: given.name,
    version: 1,
    spec: Struct.pick({ ...sandboxDefaults, ...given }, specNames),
    blob_key: null,
  }))

  const present = ({ name, version, spec, blob_key }: Version): SandboxTemplate => {
    const obstacles = orchestrators.all.map((it) =>
      templates.obstacleOn(it, instanceTemplate(settings, name, spec.image)),
    )
    const unavailable_reason = obstacles.includes(null) ? null : obstacles.join(", and ")
    return { name, version, is_built_in: blob_key === null, unavailable_reason, ...spec }
  }

  /** Newest first. */
  const versionsOf = (name: string) =>
    Effect.map(
      allVersions(sql`select * from sandbox_templates where name = ${name} order by version desc`),
      (stored) => [...stored, ...builtIn.filter((it) => it.name === name)],
    )

  const findVersion = (name: string, version: number | undefined) =>
    Effect.map(versionsOf(name), (versions) => versions.find((it) => (version ?? it.version) === it.version))

  /** The latest version of each. */
  const list = Effect.map(
    allVersions(sql`
      select * from sandbox_templates own where version = (select max(version) from sandbox_templates where name = own.name)`),
    (stored) =>
      [...new Map([...builtIn, ...stored].map((it) => [it.name, it])).values()]
        .toSorted((a, b) => (a.name < b.name ? -1 : 1))
        .map(present),
  )

  const listVersions = Effect.fnUntraced(function* (name: string) {
    const versions = yield* versionsOf(name)
    return versions.length > 0 ? versions.map(present) : yield* NotFound.of("sandbox template")
  })

  const filesOf = Effect.fnUntraced(function* (name: string, version: number) {
    const { blob_key } = (yield* findVersion(name, version)) ?? (yield* NotFound.of("sandbox template"))
    if (blob_key === null) return settings.builtIn.find((it) => it.name === name)?.files ?? []
    const bytes = yield* Effect.mapError(blobs.get(blob_key), blobFailure)
    return yield* Effect.mapError(Schema.decodeEffect(FilesJson)(new TextDecoder().decode(bytes)), () =>
      blobFailure({ message: "has them damaged" }),
    )
  })

  const publish = Effect.fn("SandboxTemplates.publish")(function* ({ name, files, ...changes }: NewSandboxTemplate) {
    const clash = findClash(files ?? [])
    if (clash !== undefined) return yield* InvalidInput.field("files", `has "${clash}", which is under another file`)
    const last = yield* findVersion(name, undefined)
    const starter = files ?? (last === undefined ? [] : yield* filesOf(name, last.version))
    const spec = { ...(last?.spec ?? sandboxDefaults), ...changes }
    const row = { name, version: (last?.version ?? 0) + 1, spec, blob_key: `sandbox-templates/${yield* newId}` }
    yield* Effect.mapError(blobs.put(row.blob_key, new TextEncoder().encode(JSON.stringify(starter))), blobFailure)

    const columns = { ...row, spec: JSON.stringify(spec), created_at: timestamp(yield* DateTime.now) }
    const isSaved = yield* transaction(
      sql,
      Effect.tap(
        anyRow(sql`insert into sandbox_templates ${sql.insert(columns)} on conflict do nothing returning name`),
        (isNew) =>
          isNew ? audit.record("sandbox_template.published", ofPlatform(name), { version: row.version }) : Effect.void,
      ),
    )
    if (isSaved) return present(row)
    yield* Effect.ignore(blobs.remove([row.blob_key]), { log: "Warn" })
    return yield* new Conflict({ code: "concurrent_change", message: "The template has just changed. Try again." })
  }, Effect.uninterruptible)

  /** Removes every version that the operator has published. A sandbox that has its files does not need them any more. */
  const remove = Effect.fn("SandboxTemplates.remove")(function* (name: string) {
    yield* listVersions(name)
    const removeRows = Effect.gen(function* () {
      const rows = yield* allVersions(sql`delete from sandbox_templates where name = ${name} returning *`)
      if (rows.length === 0)
        return yield* new Conflict({ code: "template_built_in", message: `The template "${name}" is built in.` })
      yield* audit.record("sandbox_template.deleted", ofPlatform(name))
      return rows.flatMap(({ blob_key }) => blob_key ?? [])
    })
    yield* Effect.ignore(blobs.remove(yield* transaction(sql, removeRows)), { log: "Warn" })
  }, Effect.uninterruptible)

  /** The latest version, unless one is named. */
  const choose = Effect.fnUntraced(function* (name: string, version: number | undefined) {
    const found = yield* findVersion(name, version)
    if (found !== undefined) return { version: found.version, spec: found.spec }
    const problem = `there is no sandbox template named "${name}"${version === undefined ? "" : ` with the version ${version}`}`
    return yield* InvalidInput.field("template", problem, "unknown_template")
  })

  return { list, listVersions, filesOf, publish, remove, choose }
})

/** What sandboxes are made from. A version never changes. */
export class SandboxTemplates extends Context.Service<SandboxTemplates, Effect.Success<typeof make>>()(
  "@roosthub/core/SandboxTemplates",
) {
  static readonly layer = Layer.effect(SandboxTemplates, make)
}
