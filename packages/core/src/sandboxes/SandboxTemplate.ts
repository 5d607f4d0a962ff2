import { Schema, Struct } from "effect"
import { intBetween, trimmedText } from "../fields.ts"
import { Slug } from "../slug.ts"
import { TemplateSpec } from "../templates/Template.ts"

/** Where the hub's own server listens in a sandbox. */
export const sandboxServerPort = 19_800

const isInside = (path: string): boolean => !path.startsWith("/") && !path.split("/").includes("..")

/** Relative to the workspace. */
export const WorkspacePath = Schema.String.check(
  Schema.isPattern(/^[^\p{Cc}\p{Cs}]{1,1024}$/u, {
    message: "must be 1 to 1024 characters, with no control characters",
  }),
  Schema.makeFilter((path) => isInside(path) || 'must be relative to the workspace, with no ".."'),
)

/** Anything but the workspace itself. */
export const FilePath = WorkspacePath.check(
  Schema.makeFilter((path) => !/^(?:\.?\/)*\.?$/.test(path) || "must name something in the workspace"),
)

const isBase64 = (text: string): boolean => text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text)

export const SandboxFile = Schema.Struct({
  path: FilePath,
  content: Schema.String,
  encoding: Schema.optionalKey(Schema.Literals(["utf8", "base64"])),
  is_executable: Schema.optionalKey(Schema.Boolean),
})
  .check(
    Schema.makeFilter(
      ({ content, encoding }) => encoding !== "base64" || isBase64(content) || "has content that is not base64",
    ),
  )
  .annotate({ identifier: "SandboxFile" })
export type SandboxFile = typeof SandboxFile.Type

/** @internal */
export const maxFilesAtOnce = 2000

export const SandboxFiles = Schema.Array(SandboxFile).check(
  Schema.isMaxLength(maxFilesAtOnce, { message: `must have at most ${maxFilesAtOnce} files` }),
)

const Ports = Schema.Array(intBetween(1024, 65_535)).check(
  Schema.isMaxLength(10, { message: "must have at most 10 ports" }),
  Schema.makeFilter(
    (ports) => !ports.includes(sandboxServerPort) || `must not have ${sandboxServerPort}, which is Roost's`,
  ),
)

const day = 86_400

/** `docs/sandboxes.md` explains each field. */
export const SandboxSpec = Schema.Struct({
  description: Schema.NullOr(trimmedText(500)),
  image: TemplateSpec.fields.image,
  command: TemplateSpec.fields.command,
  env: TemplateSpec.fields.env,
  ports: Ports,
  cpu_cores: Schema.Finite.check(
    Schema.isBetween({ minimum: 0.1, maximum: 64 }, { message: "must be from 0.1 to 64" }),
  ),
  memory_bytes: intBetween(128_000_000, 1e12),
  disk_bytes: intBetween(1_000_000, 1e13),
  idle_timeout_seconds: intBetween(1, 30 * day),
  max_life_seconds: intBetween(1, 30 * day),
  keep_seconds: intBetween(1, 365 * day),
  requests_per_second: intBetween(1, 100_000),
})
export type SandboxSpec = typeof SandboxSpec.Type

export const sandboxDefaults: SandboxSpec = {
  description: null,
  image: null,
  command: null,
  env: {},
  ports: [3000],
  cpu_cores: 1,
  memory_bytes: 1e9,
  disk_bytes: 2e9,
  idle_timeout_seconds: 900,
  max_life_seconds: 4 * 3600,
  keep_seconds: 7 * day,
  // A dev server sends each module by itself.
  requests_per_second: 500,
}

export const SandboxTemplate = Schema.Struct({
  name: Schema.String,
  version: Schema.Int,
  is_built_in: Schema.Boolean,
  /** Why no sandbox can run on this hub, and how to mend that. */
  unavailable_reason: Schema.NullOr(Schema.String),
  ...SandboxSpec.fields,
}).annotate({ identifier: "SandboxTemplate" })
export type SandboxTemplate = typeof SandboxTemplate.Type

/** The next version of a name. What it leaves out is as in the version before. */
export const NewSandboxTemplate = Schema.Struct({
  name: Slug,
  ...SandboxSpec.mapFields(Struct.map(Schema.optionalKey)).fields,
  files: Schema.optionalKey(SandboxFiles),
})
export type NewSandboxTemplate = typeof NewSandboxTemplate.Type
