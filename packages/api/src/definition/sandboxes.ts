import {
  Exec,
  ExecEvent,
  ExecResult,
  FileEntry,
  FilePath,
  NewSandbox,
  NewSandboxTemplate,
  Page,
  PreviewRequest,
  PreviewToken,
  Sandbox,
  SandboxFiles,
  SandboxId,
  SandboxTemplate,
  Slug,
  UsageReport,
  WorkspacePath,
} from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { created, LogPage, logQuery, pageQuery, projectParams, summary } from "./shapes.ts"

const all = "/projects/:project_id/sandboxes"
const one = `${all}/:sandbox_id` as const
const params = { ...projectParams, sandbox_id: SandboxId }
const acting = { params, success: Sandbox, error: changing }

export const SandboxesGroup = HttpApiGroup.make("sandboxes")
  .add(
    HttpApiEndpoint.post("create", all, {
      params: projectParams,
      payload: NewSandbox,
      success: created(Sandbox),
      error: changing,
    }).annotateMerge(summary("Create a sandbox; it starts in the background")),
    HttpApiEndpoint.get("list", all, {
      params: projectParams,
      query: pageQuery,
      success: Page(Sandbox),
      error: guarded,
    }).annotateMerge(summary("List a project's sandboxes, but for released ones")),
    HttpApiEndpoint.post("releaseAll", `${all}/release`, {
      params: projectParams,
      success: Schema.Struct({ released: Schema.Int }),
      error: changing,
    }).annotateMerge(summary("End all of a project's sandboxes, and remove their files")),
    HttpApiEndpoint.get("get", one, { params, success: Sandbox, error: guarded }).annotateMerge(
      summary("Get a sandbox"),
    ),
    HttpApiEndpoint.delete("release", one, acting).annotateMerge(summary("End a sandbox, and remove its files")),
    HttpApiEndpoint.post("start", `${one}/start`, acting).annotateMerge(
      summary("Start a stopped sandbox, with its files"),
    ),
    HttpApiEndpoint.post("stop", `${one}/stop`, acting).annotateMerge(
      summary("Stop a sandbox, and revoke its previews"),
    ),
    HttpApiEndpoint.post("heartbeat", `${one}/heartbeat`, acting).annotateMerge(
      summary("Start a sandbox's idle time anew"),
    ),
    HttpApiEndpoint.post("reportUsage", `${one}/usage`, { ...acting, payload: UsageReport }).annotateMerge(
      summary("Add egress that the hub cannot see (org admin)"),
    ),
    HttpApiEndpoint.post("exec", `${one}/exec`, { ...acting, payload: Exec, success: ExecResult }).annotateMerge(
      summary("Run a command, and wait for its output"),
    ),
    HttpApiEndpoint.post("execStream", `${one}/exec/stream`, {
      ...acting,
      payload: Exec,
      success: HttpApiSchema.StreamSse({ data: ExecEvent, keepAlive: "20 seconds" }),
    }).annotateMerge(summary("Run a command, with its output as server-sent events")),
    HttpApiEndpoint.get("listFiles", `${one}/files`, {
      ...acting,
      query: { path: Schema.optionalKey(WorkspacePath) },
      success: Page(FileEntry),
    }).annotateMerge(summary("List a folder of the workspace")),
    HttpApiEndpoint.get("readFile", `${one}/files/content`, {
      ...acting,
      query: { path: FilePath },
      success: HttpApiSchema.StreamUint8Array({ contentType: "application/octet-stream" }),
    }).annotateMerge(summary("Get a file's bytes")),
    HttpApiEndpoint.post("writeFiles", `${one}/files`, {
      params,
      payload: Schema.Struct({ files: SandboxFiles }),
      error: changing,
    }).annotateMerge(summary("Write files, and make their folders")),
    HttpApiEndpoint.delete("deleteFile", `${one}/files`, {
      params,
      query: { path: FilePath },
      error: changing,
    }).annotateMerge(summary("Remove a file, or a folder with all that is in it")),
    HttpApiEndpoint.get("logs", `${one}/logs`, {
      params,
      query: logQuery,
      success: LogPage,
      error: guarded,
    }).annotateMerge(summary("Get what the template's command has printed")),
    HttpApiEndpoint.post("previewToken", `${one}/preview-token`, {
      ...acting,
      payload: [PreviewRequest, HttpApiSchema.NoContent],
      success: PreviewToken,
    }).annotateMerge(summary("Get a link into a sandbox's preview, good for five minutes")),
  )
  .middleware(Authentication)

export const SandboxTemplatesGroup = HttpApiGroup.make("sandboxTemplates")
  .add(
    HttpApiEndpoint.get("list", "/sandbox-templates", { success: Page(SandboxTemplate), error: guarded }).annotateMerge(
      summary("List the latest version of each sandbox template"),
    ),
    HttpApiEndpoint.post("publish", "/sandbox-templates", {
      payload: NewSandboxTemplate,
      success: created(SandboxTemplate),
      error: changing,
    }).annotateMerge(summary("Save a sandbox template, or its next version (platform admin)")),
    HttpApiEndpoint.get("listVersions", "/sandbox-templates/:name/versions", {
      params: { name: Slug },
      success: Page(SandboxTemplate),
      error: guarded,
    }).annotateMerge(summary("List a sandbox template's versions, newest first")),
    HttpApiEndpoint.delete("delete", "/sandbox-templates/:name", {
      params: { name: Slug },
      error: changing,
    }).annotateMerge(summary("Delete every version that is not built in (platform admin)")),
  )
  .middleware(Authentication)
