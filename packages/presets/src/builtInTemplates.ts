import { ProcessOrchestrator } from "@roosthub/adapters/orchestrator/process"
import type { BuiltInTemplate } from "@roosthub/core"
import { defaultRuntimeImage } from "@roosthub/core/internal"
import { ControlPath, Variable } from "@roosthub/core/protocol"
import { imageCommands, runtimeCommand } from "@roosthub/runtime/command"

export interface BuiltInTemplateOptions {
  /** Where the binary is. By default it is looked for on the `PATH`. */
  readonly pocketbasePath?: string | undefined
  readonly sblitePath?: string | undefined
  readonly runtimeImage?: string | undefined
  /** How long an idle instance of these templates stays suspended before it stops. 0 by default. */
  readonly suspendSeconds?: number | undefined
  /** How many of a project's functions may run at once. 32 by default. */
  readonly maxFunctionRuns?: number | undefined
  /** Private addresses and CIDR ranges that functions may reach, with commas between. */
  readonly functionRanges?: string | undefined
}

const binaryTemplate = (
  name: string,
  path: string | undefined,
  args: string,
): Pick<BuiltInTemplate, "name" | "command" | "unavailable_reason"> => {
  const found = ProcessOrchestrator.findProgram(path ?? name)
  const setting = `--${name}-path (ROOST_${name.toUpperCase()}_PATH)`
  const reason =
    path === undefined
      ? `the ${name} binary is not on the PATH; the operator names it with ${setting}`
      : `there is no executable ${name} binary where ${setting} points`
  return { name, command: [found ?? name, ...args.split(" ")], unavailable_reason: found === undefined ? reason : null }
}

/** `lite`, `lite-pg`, `pocketbase` and `sblite`. */
export const builtInTemplates = (options: BuiltInTemplateOptions = {}): ReadonlyArray<BuiltInTemplate> => {
  const suspend_seconds = options.suspendSeconds ?? 0
  const { maxFunctionRuns, functionRanges } = options
  const env = {
    ...(maxFunctionRuns !== undefined && { [Variable.maxFunctionRuns]: String(maxFunctionRuns) }),
    ...(functionRanges && { [Variable.functionRanges]: functionRanges }),
  }
  const runtime = {
    env,
    command: runtimeCommand,
    image: options.runtimeImage ?? defaultRuntimeImage,
    image_command: imageCommands.runtime,
    health_path: ControlPath.health,
    admin_path: "/_/#{signed_token}",
    multi_project: true,
    backup_mode: "live",
    suspend_seconds,
  } as const
  return [
    {
      ...runtime,
      name: "lite",
      description: "Supabase-compatible, on SQLite. An org's projects share one instance.",
      converts_to: "lite-pg",
    },
    {
      ...runtime,
      name: "lite-pg",
      description:
        "Supabase-compatible, on Postgres, for apps that were written for Supabase. Each has its own instance.",
      env: { ...env, [Variable.engine]: "postgres" },
      dedicated_only: true,
    },
    {
      // PocketBase keeps its migrations and hooks beside its data folder, so that folder must be inside the volume.
      ...binaryTemplate("pocketbase", options.pocketbasePath, "serve --dir {data_dir}/pb_data --http {host}:{port}"),
      description: "PocketBase.",
      health_path: "/api/health",
      backup_mode: "live",
      import_folder: "pb_data",
      admin_path: "/_/",
      reading_paths: ["/api/collections/*/auth-", "/api/realtime", "/api/files/token"],
      suspend_seconds,
    },
    {
      ...binaryTemplate(
        "sblite",
        options.sblitePath,
        "serve --db {data_dir}/data.db --host {host} --port {port} --storage-path {data_dir}/storage --migrations-dir {data_dir}/migrations",
      ),
      description: "sblite, a Supabase-compatible server in Go.",
      health_path: "/health",
      // Without a secret of its own, every project would accept tokens signed with a well-known one.
      env: { SBLITE_JWT_SECRET: "{jwt_secret}", SBLITE_SITE_URL: "{url}" },
      key_format: "sblite",
      admin_path: "/_/",
      reading_paths: ["/auth/v1/token", "/auth/v1/logout", "/storage/v1/object/list"],
      backup_mode: "live",
      suspend_seconds,
    },
  ]
}
