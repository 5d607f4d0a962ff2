import { Context, type Duration, Effect, Exit, Layer, Schema, Scope, Stream } from "effect"
import { HttpClient, HttpClientRequest } from "effect/http"
import { Conflict, InvalidInput, NotFound, Unavailable } from "../Errors.ts"
import { originOf } from "../lifecycle/health.ts"
import { Header } from "../protocol/names.ts"
import { SandboxPath } from "../protocol/sandbox.ts"
import { enterRoute } from "../routing/enterRoute.ts"
import { boundedLines } from "./lines.ts"
import { defaultExecSeconds, type Exec, ExecEvent, type ExecResult, FileEntry, type Sandbox } from "./Sandbox.ts"
import { isWanted, notRunning } from "./Sandboxes.ts"
import { type SandboxEntry, SandboxTable } from "./SandboxTable.ts"
import type { SandboxFile } from "./SandboxTemplate.ts"

const patience = "1 minute"
/** For each of a command's two outputs, unless it is streamed. */
const maxOutputLength = 1024 * 1024
const maxAnswerLength = 4 * 1024 * 1024

const Refused = Schema.Struct({ message: Schema.String })
const decodeEvent = Schema.decodeEffect(Schema.fromJsonString(ExecEvent))

const noAnswer = (): Unavailable =>
  new Unavailable({
    code: "backend_failed",
    message: "The sandbox stopped, or did not answer as it should. The call may or may not have run.",
  })

const within = (duration: Duration.Input) => Effect.timeoutOrElse({ duration, orElse: () => Effect.fail(noAnswer()) })

type Body = Stream.Stream<Uint8Array, Unavailable>

/** The tenant's code can take the server's place, so nothing that it sends is held without a bound. */
const readJson = Effect.fnUntraced(
  function* <A>(schema: Schema.Decoder<A>, body: Body) {
    const ended = Stream.concat(Stream.decodeText(body), Stream.make("\n"))
    const [text = ""] = yield* Stream.runCollect(Stream.take(boundedLines(ended, maxAnswerLength, noAnswer), 1))
    return yield* Effect.mapError(Schema.decodeEffect(Schema.fromJsonString(schema))(text), noAnswer)
  },
  (effect) => within(patience)(effect),
)

const make = Effect.gen(function* () {
  const table = yield* SandboxTable
  const client = HttpClient.withScope(yield* HttpClient.HttpClient)

  /** The answer's body can be read, and the sandbox is in use, until the scope closes. */
  const send = Effect.fnUntraced(
    function* ({ route, token }: SandboxEntry, path: string, input: object) {
      const run = yield* enterRoute(route)
      if (!run.isAlive()) return yield* noAnswer()
      const request = HttpClientRequest.post(originOf(run) + path, {
        headers: { [Header.control]: "1", [Header.token]: token },
      })
      const response = yield* Effect.mapError(
        client.execute(HttpClientRequest.bodyJsonUnsafe(request, input)),
        noAnswer,
      )
      const body: Body = response.stream.pipe(
        Stream.mapError(noAnswer),
        Stream.tap(({ length }) => Effect.sync(() => table.meter.of(route).addBytes(0, length))),
      )
      if (response.status === 200) return body
      const message = (yield* readJson(Refused, body)).message.slice(0, 2000)
      if (response.status === 404) return yield* new NotFound({ code: "not_found", message })
      if (response.status === 409) return yield* new Conflict({ code: "sandbox_full", message })
      if (response.status === 400) return yield* new InvalidInput({ code: "invalid_input", message })
      return yield* new Unavailable({ code: "backend_failed", message })
    },
    (effect) => within(patience)(effect),
    Effect.provideService(HttpClient.TracerDisabledWhen, () => true),
  )

  /** Waits for one that is still being made. */
  const ready = Effect.fnUntraced(function* (sandbox: Sandbox) {
    const entry = table.find(sandbox.id)
    if (entry === undefined || !isWanted(sandbox)) return yield* notRunning(sandbox)
    const { code, reason } = entry.supervisor.whyNotHere
    if (!entry.supervisor.isOwn) return yield* new Unavailable({ code, message: `The sandbox ${reason}` })
    const message = "The sandbox is still starting. Try again."
    yield* Effect.timeoutOrElse(
      table.until(() => entry.row.has_files || entry.row.state !== "running"),
      { duration: patience, orElse: () => Effect.fail(new Unavailable({ code: "sandbox_starting", message })) },
    )
    const { state, failure_reason } = entry.row
    if (failure_reason !== null)
      return yield* new Unavailable({ code: "start_failed", message: `The sandbox did not start: ${failure_reason}.` })
    return state === "running" ? entry : yield* notRunning({ status: state })
  })

  const call = <A>(sandbox: Sandbox, path: string, input: object, schema: Schema.Decoder<A>) =>
    Effect.scoped(
      Effect.flatMap(
        Effect.flatMap(ready(sandbox), (entry) => send(entry, path, input)),
        (body) => readJson(schema, body),
      ),
    )

  /** A refusal comes before the stream. The call ends with the stream, or with the caller's scope if that is never read. */
  const open = Effect.fnUntraced(function* (sandbox: Sandbox, path: string, input: object) {
    const scope = yield* Scope.fork(yield* Effect.scope)
    const body = yield* Scope.provide(send(yield* ready(sandbox), path, input), scope)
    return Stream.ensuring(body, Scope.close(scope, Exit.void))
  })

  /** Ends with one `exit` or `error`. The command is killed if the stream is left before that. */
  const execStream = Effect.fnUntraced(function* (sandbox: Sandbox, input: Exec) {
    const { timeout_seconds = defaultExecSeconds } = input
    const body = yield* open(sandbox, SandboxPath.exec, { ...input, timeout_seconds })
    const events: Stream.Stream<ExecEvent> = boundedLines(Stream.decodeText(body), maxAnswerLength, noAnswer).pipe(
      Stream.mapEffect((line) => decodeEvent(line)),
      Stream.interruptWhen(Effect.sleep((timeout_seconds + 30) * 1000)),
      Stream.catch(() => Stream.empty),
      Stream.concat(Stream.make({ type: "error", message: noAnswer().message } as const)),
      Stream.takeUntil(({ type }) => type === "exit" || type === "error"),
    )
    return events
  })

  const exec = Effect.fnUntraced(function* (sandbox: Sandbox, input: Exec) {
    const output = { stdout: "", stderr: "", is_truncated: false }
    let ending: Pick<ExecResult, "exit_code" | "timed_out"> | undefined
    yield* Stream.runForEach(yield* execStream(sandbox, input), (event) =>
      Effect.sync(() => {
        if (event.type === "exit") ending = { exit_code: event.exit_code, timed_out: event.timed_out }
        if (!("text" in event)) return
        const room = maxOutputLength - output[event.type].length
        output[event.type] += event.text.slice(0, room)
        output.is_truncated ||= event.text.length > room
      }),
    )
    const result: ExecResult = { ...(ending ?? (yield* noAnswer())), ...output }
    return result
  }, Effect.scoped)

  return {
    exec,
    execStream,
    readFile: (sandbox: Sandbox, path: string) => open(sandbox, SandboxPath.read, { path }),
    listFiles: (sandbox: Sandbox, path: string) => call(sandbox, SandboxPath.list, { path }, Schema.Array(FileEntry)),
    writeFiles: (sandbox: Sandbox, files: ReadonlyArray<SandboxFile>) =>
      Effect.asVoid(call(sandbox, SandboxPath.write, { files }, Schema.Unknown)),
    removeFile: (sandbox: Sandbox, path: string) =>
      Effect.asVoid(call(sandbox, SandboxPath.remove, { path }, Schema.Unknown)),
    /** Harmless to repeat. */
    fill: (entry: SandboxEntry, files: ReadonlyArray<SandboxFile>) =>
      Effect.scoped(
        Effect.flatMap(send(entry, SandboxPath.begin, { files }), (body) => readJson(Schema.Unknown, body)),
      ),
  }
})

/** The hub's calls to the server inside a sandbox. None of them starts a stopped one. */
export class SandboxControl extends Context.Service<SandboxControl, Effect.Success<typeof make>>()(
  "@roosthub/core/SandboxControl",
) {
  static readonly layer = Layer.effect(SandboxControl, make)
}
