import { Schema, Struct } from "effect"
import { Id, intBetween } from "../fields.ts"
import { OrgId } from "../orgs/Org.ts"
import { ProjectId } from "../projects/Project.ts"
import { Slug } from "../slug.ts"
import { Command } from "../templates/Template.ts"
import { SandboxSpec, WorkspacePath } from "./SandboxTemplate.ts"

export const SandboxId = Id.pipe(Schema.brand("SandboxId"))
export type SandboxId = typeof SandboxId.Type

export const StopReason = Schema.Literals([
  "requested",
  "idle",
  "max_life",
  "crash_loop",
  "disk_limit",
  "sandbox_limit",
  "sandbox_minutes_limit",
  "egress_limit",
  "org_blocked",
  "project_archived",
  "project_gone",
  "hub_removed",
])
export type StopReason = typeof StopReason.Type

export const Sandbox = Schema.Struct({
  id: SandboxId,
  org_id: OrgId,
  project_id: ProjectId,
  template: Schema.String,
  template_version: Schema.Int,
  /** A `stopped` or `failed` one keeps its files and can start again. A `released` one is gone. */
  status: Schema.Literals(["starting", "running", "stopping", "stopped", "failed", "released"]),
  stop_reason: Schema.NullOr(StopReason),
  /** What went wrong last, while it is tried again or after it has been given up. */
  failure_reason: Schema.NullOr(Schema.String),
  /** Grows with each stop. A preview token is good for one epoch. */
  epoch: Schema.Int,
  /** A stable link on the hub, which sends a member on to the preview. */
  preview_link: Schema.String,
  ...Struct.pick(SandboxSpec.fields, [
    "ports",
    "cpu_cores",
    "memory_bytes",
    "disk_bytes",
    "idle_timeout_seconds",
    "max_life_seconds",
  ]),
  /** Over all of its starts. */
  running_seconds: Schema.Int,
  egress_bytes: Schema.Int,
  created_at: Schema.DateTimeUtc,
  started_at: Schema.DateTimeUtc,
  stopped_at: Schema.NullOr(Schema.DateTimeUtc),
  /** When a stopped one's files go. */
  releases_at: Schema.NullOr(Schema.DateTimeUtc),
}).annotate({ identifier: "Sandbox" })
export type Sandbox = typeof Sandbox.Type

/** The times may be shorter than the template's, and not longer. */
export const NewSandbox = Schema.Struct({
  template: Slug,
  template_version: Schema.optionalKey(intBetween(1, 1_000_000)),
  idle_timeout_seconds: Schema.optionalKey(SandboxSpec.fields.idle_timeout_seconds),
  max_life_seconds: Schema.optionalKey(SandboxSpec.fields.max_life_seconds),
})
export type NewSandbox = typeof NewSandbox.Type

/** What the hub cannot see for itself. It is added to what the hub has measured. */
export const UsageReport = Schema.Struct({ egress_bytes: intBetween(0, 1e12) })

export const defaultExecSeconds = 300

export const Exec = Schema.Struct({
  command: Command,
  cwd: Schema.optionalKey(WorkspacePath),
  env: Schema.optionalKey(SandboxSpec.fields.env),
  stdin: Schema.optionalKey(Schema.String),
  timeout_seconds: Schema.optionalKey(intBetween(1, 3600)),
})
export type Exec = typeof Exec.Type

const ending = { exit_code: Schema.Int, timed_out: Schema.Boolean }

export const ExecEvent = Schema.Union([
  Schema.Struct({ type: Schema.Literals(["stdout", "stderr"]), text: Schema.String }),
  Schema.Struct({ type: Schema.Literal("exit"), ...ending }),
  /** In place of `exit`, if the sandbox stopped or broke off. */
  Schema.Struct({ type: Schema.Literal("error"), message: Schema.String }),
]).annotate({ identifier: "ExecEvent" })
export type ExecEvent = typeof ExecEvent.Type

export const ExecResult = Schema.Struct({
  ...ending,
  stdout: Schema.String,
  stderr: Schema.String,
  is_truncated: Schema.Boolean,
}).annotate({ identifier: "ExecResult" })
export type ExecResult = typeof ExecResult.Type

export const FileEntry = Schema.Struct({
  name: Schema.String,
  kind: Schema.Literals(["file", "folder", "link"]),
  size_bytes: Schema.Int,
  modified_at: Schema.String,
}).annotate({ identifier: "FileEntry" })
export type FileEntry = typeof FileEntry.Type

export const PreviewRequest = Schema.Struct({
  /** The template's first by default. */
  port: Schema.optionalKey(intBetween(1, 65_535)),
  path: Schema.optionalKey(
    Schema.String.check(Schema.isPattern(/^\/\P{C}{0,2047}$/u, { message: 'must begin with "/"' })),
  ),
})
export type PreviewRequest = typeof PreviewRequest.Type

export const PreviewToken = Schema.Struct({
  token: Schema.String,
  /** Turns the token into a cookie, and goes on to the page. */
  url: Schema.String,
  /** Only sets the cookie. A page that embeds the preview loads it in a hidden frame, before the last one expires. */
  renew_url: Schema.String,
  expires_at: Schema.DateTimeUtc,
}).annotate({ identifier: "PreviewToken" })
export type PreviewToken = typeof PreviewToken.Type
