import { OrchestratorError } from "@roosthub/core"
import { type ChildProcess, spawn } from "node:child_process"
import { accessSync, closeSync, constants, statSync } from "node:fs"
import { basename, delimiter, dirname, resolve } from "node:path"
import { openWriter } from "./Output.ts"
import { tolerating } from "./systemError.ts"

/** A fixed search path, as a container image has, so that scripts find their tools without the hub's environment. */
const backendPath = [dirname(process.execPath), "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"].join(
  delimiter,
)

const isExecutable = (path: string): boolean =>
  tolerating(["ENOENT", "ENOTDIR", "EACCES", "ELOOP", "ENAMETOOLONG"], () => {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  }) === true

/** Clients see the message, so it shows no folder, and no argument that was put in the program's place by mistake. */
export const notRunnable = (program: string): OrchestratorError => {
  const [name = "", ...rest] = program.split(/\s/)
  const hint = rest.length > 0 ? "; a command is a list, with one argument in each item" : ""
  const shown = basename(name).replace(/=.*/, "=")
  return new OrchestratorError({
    reason: "NotRunnable",
    message: `its command "${shown}" was not found or is not executable${hint}`,
  })
}

/** Finds a program as the operator's shell would: from the hub's working directory, or on the hub's `PATH`. @internal */
export const findProgram = (program: string): string | undefined => {
  const searchPath = `${process.env["PATH"] ?? ""}${delimiter}${backendPath}`.split(delimiter)
  // npm adds these, and a hub must find the same programs however it was started.
  const folders = program.includes("/") ? ["."] : searchPath.filter((folder) => !folder.endsWith("node_modules/.bin"))
  return folders.map((folder) => resolve(folder, program)).find(isExecutable)
}

export interface Launch {
  readonly command: ReadonlyArray<string>
  readonly env: Readonly<Record<string, string>>
  readonly cwd: string
  readonly pipe: string
  readonly stdin: "pipe" | "ignore"
}

/** Starts a process in a session of its own, which neither the hub's death nor its terminal's Ctrl-C reaches. */
export const launch = ({ command: [program = "", ...args], env, cwd, pipe, stdin }: Launch): ChildProcess => {
  const path = findProgram(program)
  if (path === undefined) throw notRunnable(program)
  const output = openWriter(pipe)
  try {
    return spawn(path, args, {
      cwd,
      env: { PATH: backendPath, ...env },
      detached: true,
      stdio: [stdin, output, output],
    })
  } finally {
    closeSync(output)
  }
}
