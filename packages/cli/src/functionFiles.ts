import { isDeployed, maxDeployedFiles, NewDeployment } from "@roosthub/core/internal/protocol/functions"
import { Effect } from "effect"
import { existsSync } from "node:fs"
import { glob, readdir } from "node:fs/promises"
import { basename, join, resolve } from "node:path"
import { checked } from "./checked.ts"
import { failure } from "./Failure.ts"
import { readText, unreadable } from "./terminal/input.ts"

const listFiles = async (folder: string): Promise<ReadonlyArray<string>> => {
  // A glob finds nothing in a folder that cannot be read, and does not say why.
  await readdir(folder)
  const names = await Array.fromAsync(glob("**/*", { cwd: folder, exclude: ["**/node_modules"] }))
  return names.map((name) => name.replaceAll("\\", "/")).filter(isDeployed)
}

/** `given` is the folder of the functions, or the one that has a `functions` folder in it. */
export const readFunctions = Effect.fnUntraced(function* (given: string | undefined) {
  const nested = join(given ?? ".", "functions")
  // With no argument, the scripts of whatever folder one happens to be in must not become public.
  const isItself = !existsSync(nested) && (given !== undefined || basename(resolve(".")) === "functions")
  const folder = isItself ? (given ?? ".") : nested
  const names = yield* Effect.tryPromise({ try: () => listFiles(folder), catch: unreadable(folder) })
  if (names.length === 0 || names.length > maxDeployedFiles)
    return yield* failure(
      "invalid",
      `${folder} has ${names.length} .ts and .js files, and must have 1 to ${maxDeployedFiles}.`,
    )
  const texts = yield* Effect.forEach(names, (name) => readText(join(folder, name)))
  return yield* checked(NewDeployment, { files: Object.fromEntries(names.map((name, index) => [name, texts[index]])) })
})
