/** The commands that work inside a sandbox. */
import { Exec, type ExecEvent, FilePath, SandboxFiles, WorkspacePath } from "@roosthub/core/model"
import { Effect, Stream } from "effect"
import { Argument, Command, Flag } from "effect/cli"
import { stripVTControlCharacters } from "node:util"
import { checked, payloadOf } from "../checked.ts"
import { Exited, failure } from "../Failure.ts"
import { openSandbox, sandboxParameters } from "../hub/namedSandbox.ts"
import { argument, option, optional, optionalArgument, toggle } from "../parameters.ts"
import { readSandboxFiles } from "../sandboxFiles.ts"
import { readText } from "../terminal/input.ts"
import { Json, note, print, showDone, showList, write } from "../terminal/output.ts"
import { harmless, jsonText } from "../terminal/text.ts"

const path = argument("path", "Relative to the workspace")

/** A pipe gets it as it is, and a terminal nothing that would steer it. */
const forStream = ({ isTTY }: NodeJS.WriteStream, text: string): string =>
  isTTY ? harmless(stripVTControlCharacters(text), "\n\r\t") : text

const relay = (event: ExecEvent) => {
  if (event.type === "stdout") return write(forStream(process.stdout, event.text))
  if (event.type === "stderr") return Effect.sync(() => process.stderr.write(forStream(process.stderr, event.text)))
  return event.type === "exit" && event.timed_out
    ? note("roost: The command ran out of time, and was killed.")
    : Effect.void
}

const exec = Command.make(
  "exec",
  {
    ...sandboxParameters,
    command: Argument.variadic(argument("command", "The program and its arguments, after --")),
    cwd: option("cwd", "A folder of the workspace"),
    timeout_seconds: optional(Flag.Int("timeout-seconds"), "300 by default"),
    hasInput: toggle("stdin", "Give it this command's standard input, as text"),
  },
  Effect.fnUntraced(function* ({ sandbox, project, hasInput, ...fields }) {
    const payload = yield* payloadOf(Exec, { ...fields, stdin: hasInput ? yield* readText("-") : undefined })
    const { api, params } = yield* openSandbox({ sandbox, project })
    const isJson = yield* Json
    const brokeOff = failure("unavailable", "The output broke off.")
    const heard = Stream.mapError(yield* api.execStream({ params, payload }), () => brokeOff)
    const events = Stream.tap(heard, (event) => (isJson ? print(jsonText(event, 0)) : relay(event)))
    const last = yield* Stream.runFold(
      events,
      (): ExecEvent | undefined => undefined,
      (_, event) => event,
    )
    if (last?.type !== "exit") return yield* last?.type === "error" ? failure("unavailable", last.message) : brokeOff
    return last.exit_code === 0 ? undefined : yield* new Exited({ code: last.exit_code })
  }),
).pipe(Command.withDescription("Run a command with streamed output, and exit as it does"))

const ls = Command.make(
  "ls",
  { ...sandboxParameters, path: optionalArgument("path", "A folder of the workspace") },
  Effect.fnUntraced(function* ({ path = ".", ...named }) {
    const query = { path: yield* checked(WorkspacePath, path, "path") }
    const { api, params } = yield* openSandbox(named)
    yield* showList((yield* api.listFiles({ params, query })).items, ["name", "kind", "size_bytes", "modified_at"])
  }),
).pipe(Command.withDescription("List a folder"))

const read = Command.make(
  "read",
  { ...sandboxParameters, path },
  Effect.fnUntraced(function* ({ path, ...named }) {
    const query = { path: yield* checked(FilePath, path, "path") }
    const { api, params } = yield* openSandbox(named)
    const bytes = yield* api.readFile({ params, query })
    yield* process.stdout.isTTY
      ? Stream.runForEach(Stream.decodeText(bytes), (text) => write(forStream(process.stdout, text)))
      : Stream.runForEach(bytes, write)
  }),
).pipe(Command.withDescription("Print a file"))

const put = Command.make(
  "write",
  {
    ...sandboxParameters,
    path,
    source: argument("source", "A file or a folder of this machine, or - for standard input"),
  },
  Effect.fnUntraced(function* ({ path, source, ...named }) {
    const files = yield* checked(SandboxFiles, yield* readSandboxFiles(source, path), "path")
    const { api, params } = yield* openSandbox(named)
    yield* api.writeFiles({ params, payload: { files } })
    yield* showDone(
      files.map((file) => file.path),
      `Wrote ${files.length === 1 ? files[0]?.path : `${files.length} files`}.`,
    )
  }),
).pipe(Command.withDescription("Write a file, or a folder's files"))

const rm = Command.make(
  "rm",
  { ...sandboxParameters, path },
  Effect.fnUntraced(function* ({ path, ...named }) {
    const query = { path: yield* checked(FilePath, path, "path") }
    const { api, params } = yield* openSandbox(named)
    yield* api.deleteFile({ params, query })
    yield* showDone(query, `Removed ${path}.`)
  }),
).pipe(Command.withDescription("Remove a file, or a folder with all that is in it"))

export const sandboxWork = [exec, ls, read, put, rm] as const
