/** What the hub and the server inside a sandbox say to each other. It loads no schema: the hub has checked the input. */

export const SandboxPath = {
  /** Puts the starter files in place, unless that is done, and starts the template's command. */
  begin: "/_roost/sandbox/begin",
  exec: "/_roost/sandbox/exec",
  write: "/_roost/sandbox/write",
  read: "/_roost/sandbox/read",
  list: "/_roost/sandbox/list",
  remove: "/_roost/sandbox/remove",
} as const

export interface SandboxConfig {
  readonly token: string
  readonly command: ReadonlyArray<string> | null
  /** For the tenant's programs alone, since it could keep the server itself from starting. */
  readonly env: Readonly<Record<string, string>>
  readonly ports: ReadonlyArray<number>
  /** Other sandboxes are on the same addresses, so each exposed port has a free one standing in for it. */
  readonly sharesNetwork: boolean
}

export interface FileToWrite {
  readonly path: string
  readonly content: string
  readonly encoding?: "utf8" | "base64"
  readonly is_executable?: boolean
}

export interface CommandToRun {
  readonly command: ReadonlyArray<string>
  readonly cwd?: string
  readonly env?: Readonly<Record<string, string>>
  readonly stdin?: string
  readonly timeout_seconds: number
}

export const maxListedFiles = 10_000
