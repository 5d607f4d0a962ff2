import type { LogLine, RunDetails, RunSummary } from "@roosthub/core/internal/protocol/functions"
import { log } from "../../instance/log.ts"
import type { Caller } from "../../project/Caller.ts"
import type { Visit } from "../../project/Project.ts"
import { overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, newId } from "../ids.ts"
import { type Failure, type GuestInput, type Logged, maxLogLength, type Program } from "../sandbox/messages.ts"
import type { Script } from "../scripts/Script.ts"
import type { SignedInUser } from "../sdk.ts"
import type { Answer } from "./Answer.ts"
import type { Cause, Invocation } from "./Invocation.ts"
import { type Mask, maskOf, redactBody, redactHeaders, redactNamed, redactUrl, shorten } from "./redact.ts"

const maxLoggedLength = 64 * 1024
const maxLoggedDenials = 100

export type Result = { readonly answer: Answer } | { readonly failure: Failure }

const hasEnded = (): Error => new Error("The run has ended")

const userOf = ({ userId, role, claims }: Caller): SignedInUser | undefined => {
  const all: Record<string, unknown> = Object(claims)
  const email = typeof all["email"] === "string" ? all["email"] : undefined
  return userId === null ? undefined : { id: userId, email, role, claims: all }
}

/** One run of a function, as the runtime sees it. A service learns from it, and from nothing else, whose call it serves. */
export class Run {
  readonly id: string
  readonly functions: Functions
  readonly visit: Visit
  readonly script: Script
  readonly invocation: Invocation
  readonly timeoutMillis: number
  readonly mask: Mask
  /** How many requests it has sent out. */
  requests = 0
  readonly #startedAt = Date.now()
  readonly #began = performance.now()
  readonly #logs: Array<LogLine> = []
  #loggedLength = 0
  #denials = 0
  #hasEnded = false
  #incomingBytes = 0
  #ending: AbortController | undefined

  constructor(functions: Functions, script: Script, invocation: Invocation) {
    this.id = invocation.id ?? newId()
    this.functions = functions
    this.visit = functions.visit
    this.script = script
    this.invocation = invocation
    this.timeoutMillis = Math.min(script.settings.timeout_seconds * 1000, invocation.maxMillis ?? Infinity)
    this.mask = maskOf(this.visit.settings)
  }

  /** Fires when the run has ended. Few runs need one. */
  get ended(): AbortSignal {
    return this.#hasEnded ? AbortSignal.abort(hasEnded()) : (this.#ending ??= new AbortController()).signal
  }

  /** For whatever this run causes. */
  get asCause(): Required<Cause> {
    const { cause } = this.invocation
    return { ...cause, depth: cause.depth + 1, root_id: cause.root_id ?? this.id, parent_id: this.id }
  }

  get program(): Program {
    const { name, type, cause, caller, request, bytes, event, intercepted, draft } = this.invocation
    const { id, settings } = this.script
    const fields = {
      execution_id: this.id,
      request_id: cause.request_id,
      trace_id: cause.trace_id,
      function_id: id,
      function_name: name,
      invocation_type: type,
      parent_execution_id: cause.parent_id,
      root_execution_id: cause.root_id ?? this.id,
      event,
      ...intercepted,
    }
    const input: GuestInput = { entry: name, fields, request: { ...request, user: userOf(caller) } }
    const modules = this.functions.scripts.link(draft?.imports.map((it) => it.name) ?? [name])
    if (draft !== undefined) modules.set(name, draft.code)
    const secrets = settings.services?.includes("secrets") === false ? undefined : (this.visit.settings.secrets ?? {})
    return {
      owner: this.functions.owner,
      modules,
      json: JSON.stringify(input),
      bytes,
      memoryMebibytes: settings.memory_mb,
      secrets,
    }
  }

  /** Counts bytes that are being read for it against its memory, until the result is disposed of. */
  receiving(bytes: number): Disposable {
    const { memory_mb } = this.script.settings
    if (this.#incomingBytes + bytes > memory_mb * 1024 * 1024)
      throw overLimit(`The answers that a run waits for may be as large as its ${memory_mb} MB of memory.`)
    this.#incomingBytes += bytes
    return { [Symbol.dispose]: () => void (this.#incomingBytes -= bytes) }
  }

  /** Also goes to the project's log, which can be read while it sleeps. */
  log({ level, ...given }: Logged): void {
    if (this.#loggedLength > maxLoggedLength) return
    const message = this.#clean(given.message)
    const data = given.data === undefined ? undefined : this.#clean(given.data)
    const time = isoTime(Date.now())
    this.#logs.push({ time, level, message, ...(data !== undefined && { data }) })
    if (level !== "debug") log(level, `${this.script.name}: ${message}${data === undefined ? "" : ` ${data}`}`)
    this.#loggedLength += message.length + (data?.length ?? 0)
    if (this.#loggedLength > maxLoggedLength)
      this.#logs.push({ time, level: "warn", message: "Lines past 64 KiB are dropped." })
  }

  /** It has room of its own, so that a script cannot crowd it out with other lines. */
  logDenial(text: string): void {
    if (++this.#denials > maxLoggedDenials) return
    const message = this.#clean(text)
    this.#logs.push({ time: isoTime(Date.now()), level: "warn", message })
    log("warn", `${this.script.name}: ${message}`)
  }

  /** Gives the run's record. */
  end(result: Result): readonly [RunSummary, RunDetails] {
    this.#hasEnded = true
    this.#ending?.abort(hasEnded())
    const { name, type, cause, request, bytes, event, intercepted, draft } = this.invocation
    const [answer, failure] = "answer" in result ? [result.answer] : [undefined, result.failure]
    const status_code = answer?.statusCode ?? 500
    const error = failure ? this.#clean(failure.message) : status_code >= 500 ? `It answered ${status_code}.` : null
    if (error !== null) log("error", `${name}: The run ${this.id} failed. ${error}`)
    const told = intercepted ?? (type === "workflow" ? undefined : event)
    const body = told === undefined ? request.body : ({ format: "json", text: JSON.stringify(told) } as const)
    const summary: RunSummary = {
      id: this.id,
      function_name: name,
      version: draft === undefined ? this.script.version : null,
      invocation_type: type,
      status: error === null ? "succeeded" : failure?.code === "timed_out" ? "timed_out" : "failed",
      status_code,
      error,
      parent_execution_id: cause.parent_id ?? null,
      root_execution_id: cause.root_id ?? this.id,
      request_id: cause.request_id,
      trace_id: cause.trace_id,
      started_at: isoTime(this.#startedAt),
      duration_ms: Math.round((performance.now() - this.#began) * 10) / 10,
    }
    const details: RunDetails = {
      logs: this.#logs,
      stack: failure?.stack === undefined ? null : this.#clean(failure.stack),
      request: {
        method: request.method,
        url: redactUrl(request.url, this.mask),
        headers: redactHeaders(request.headers, this.mask),
        body: redactBody(body, bytes?.subarray(0, request.length), this.mask),
      },
      response: answer
        ? { headers: redactHeaders(answer.headers, this.mask), body: redactBody(answer.body, answer.bytes, this.mask) }
        : null,
    }
    return [summary, details]
  }

  #clean(text: string): string {
    return redactNamed(shorten(this.mask(text), maxLogLength))
  }
}
