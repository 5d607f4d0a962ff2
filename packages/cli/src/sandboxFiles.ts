import { maxFilesAtOnce, type SandboxFile } from "@roosthub/core/model"
import { Effect } from "effect"
import { readdir, readFile, stat } from "node:fs/promises"
import { join, posix } from "node:path"
import { buffer } from "node:stream/consumers"
import { failure } from "./Failure.ts"
import { inputName, unreadable } from "./terminal/input.ts"

/** What fits in a call's body as base64. */
const maxBytes = 6_000_000
const skipped = new Set(["node_modules", ".git"])

const namesIn = async (folder: string, prefix = ""): Promise<ReadonlyArray<string>> => {
  const entries = (await readdir(join(folder, prefix), { withFileTypes: true })).filter(
    ({ name }) => !skipped.has(name),
  )
  const nested = entries.map(async (it) =>
    it.isDirectory() ? namesIn(folder, `${prefix}${it.name}/`) : [prefix + it.name],
  )
  return (await Promise.all(nested)).flat()
}

const asFile = (path: string, bytes: Buffer): SandboxFile => ({
  path,
  content: bytes.toString("base64"),
  encoding: "base64",
})

/** A file, standard input, or a folder with all that is in it, byte for byte. `target` is its place in the workspace. */
export const readSandboxFiles = Effect.fnUntraced(function* (source: string, target: string) {
  const attempt = <A>(work: () => Promise<A>) => Effect.tryPromise({ try: work, catch: unreadable(inputName(source)) })
  const tooMuch = failure(
    "invalid",
    `${inputName(source)} is more than one call takes: ${maxFilesAtOnce} files, and 6 MB in all.`,
  )
  if (source === "-") {
    const bytes = yield* attempt(() => buffer(process.stdin))
    return bytes.length > maxBytes ? yield* tooMuch : [asFile(target, bytes)]
  }

  const isFolder = (yield* attempt(() => stat(source))).isDirectory()
  const files: Array<SandboxFile> = []
  let total = 0
  for (const name of isFolder ? yield* attempt(() => namesIn(source)) : [""]) {
    const stats = yield* attempt(() => stat(join(source, name)))
    if (!stats.isFile()) continue
    total += stats.size
    if (total > maxBytes || files.length === maxFilesAtOnce) return yield* tooMuch
    const file = asFile(posix.join(target, name), yield* attempt(() => readFile(join(source, name))))
    files.push({ ...file, is_executable: (stats.mode & 0o100) !== 0 })
  }
  return files
})
