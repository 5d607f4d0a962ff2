import { builtFile, programPath } from "./programs.ts"

/** Under steady work V8 would let the young generation alone grow to 128 MB. */
const youngGeneration = "--max-semi-space-size=16"

/** The argument list that starts the multi-project server. */
export const runtimeCommand: ReadonlyArray<string> = [process.execPath, youngGeneration, programPath("main")]

/** The argument list that starts a mover: the server that exports and imports the projects of a volume. */
export const moverCommand: ReadonlyArray<string> = [process.execPath, programPath("mover")]

/** The argument list that starts the server inside a sandbox. @internal */
export const sandboxCommand: ReadonlyArray<string> = [process.execPath, builtFile("sandbox.mjs")]

/** Has a folder of starter files for each built-in sandbox template. @internal */
export const startersFolder: string = builtFile("starters")

/** The same programs in the images that `deploy/Dockerfile` builds. */
export const imageCommands: Readonly<Record<"runtime" | "mover" | "sandbox", ReadonlyArray<string>>> = {
  runtime: ["node", youngGeneration, "/opt/roost/packages/runtime/dist/main.js"],
  mover: ["node", "/opt/roost/packages/runtime/dist/mover.js"],
  sandbox: ["node", "/opt/roost/packages/runtime/dist/sandbox.mjs"],
}
