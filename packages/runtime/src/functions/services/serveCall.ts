import { type ServiceName, serviceNames } from "@roosthub/core/internal/protocol/functions"
import { log } from "../../instance/log.ts"
import { asSqlState } from "../../lite/errors.ts"
import { currentCause } from "../../project/outbox.ts"
import { messageOf, Refusal } from "../../Refusal.ts"
import type { Timed } from "../Pacer.ts"
import type { Run } from "../runs/Run.ts"
import { type HostCall, largeMessageBytes } from "../sandbox/messages.ts"
import type { Host } from "../sandbox/Sandbox.ts"
import { intercept, interceptorsOf } from "../triggers/intercept.ts"
import { kv } from "./kv.ts"
import { type Operation, WithBytes } from "./Service.ts"

type Operations = Readonly<Record<string, Operation>>

/** Loaded on first use, which keeps a wake short. */
const services: Readonly<Record<ServiceName, () => Operations | Promise<Operations>>> = {
  kv: () => kv,
  docs: async () => (await import("./docs.ts")).docs,
  db: async () => (await import("./db.ts")).db,
  secrets: () => ({}),
  http: async () => (await import("./http.ts")).http,
  invoke: async () => (await import("./invoke.ts")).invoke,
  queue: async () => (await import("./messages.ts")).queue,
  pubsub: async () => (await import("./messages.ts")).pubsub,
  email: async () => (await import("./messages.ts")).email,
  files: async () => (await import("./files.ts")).files,
  s3: async () => (await import("./s3.ts")).s3,
  users: async () => (await import("./users/index.ts")).users,
  workflows: async () => (await import("./workflows.ts")).workflows,
}

const reachDatabase: ReadonlySet<ServiceName> = new Set(["db", "files", "users"])

const perform = async (run: Run, { name, json, bytes }: HostCall): Promise<unknown> => {
  const [given, verb = ""] = name.split(/\.(.*)/s)
  const serviceName = serviceNames.find((each) => each === given)
  const service: Operations = serviceName === undefined ? {} : await services[serviceName]()
  const operation = Object.hasOwn(service, verb) ? service[verb] : undefined
  if (serviceName === undefined || operation === undefined)
    throw new Refusal(404, "not_found", "The SDK has no such call.")
  if (run.script.settings.services?.includes(serviceName) === false)
    throw new Refusal(
      403,
      "service_not_allowed",
      `The function may not use "${serviceName}". Add that to its services.`,
    )
  const parse = (timed: Timed): unknown => (
    run.ended.throwIfAborted(),
    timed("Reading the call", () => JSON.parse(json), 2000)
  )
  const sent = json.length > largeMessageBytes ? await run.functions.pacer.take(parse) : JSON.parse(json)
  const interceptors = interceptorsOf(run, `${serviceName}.${verb}`)
  const input = interceptors.length === 0 ? sent : await intercept(run, interceptors, `${serviceName}.${verb}`, sent)
  if (!reachDatabase.has(serviceName)) return operation(run, input, bytes)
  return currentCause.run(JSON.stringify(run.asCause), operation, run, input, bytes)
}

/** Answers one call of a script. */
export const serveCall = async (run: Run, call: HostCall): ReturnType<Host["call"]> => {
  try {
    const result = await perform(run, call)
    const { value, bytes } = result instanceof WithBytes ? result : { value: result, bytes: undefined }
    // A small Buffer is a view of a pool that other projects' data passes through, and all of that would be sent.
    return { json: JSON.stringify({ value }), bytes: bytes && new Uint8Array(bytes) }
  } catch (error) {
    const name = call.name.slice(0, 50)
    const refusal = error instanceof Refusal ? error : asSqlState(error)
    if (refusal !== undefined) {
      const code = refusal instanceof Refusal ? refusal.code : "database_error"
      return { json: JSON.stringify({ error: { code, message: `${name}: ${refusal.message}` } }) }
    }
    if (!run.ended.aborted) log("error", `${run.script.name}: ${name} failed: ${run.mask(messageOf(error))}`)
    return {
      json: JSON.stringify({
        error: { code: "internal_error", message: `${name} failed. The project's log says why.` },
      }),
    }
  }
}
