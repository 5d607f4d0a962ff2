import { ControlPath } from "@roosthub/core/protocol"
import { randomBytes } from "node:crypto"
import { once } from "node:events"
import { createServer } from "node:http"
import { setTimeout } from "node:timers/promises"
import { onTestFinished } from "vitest"

/** The hub's side of a tenant's functions. */
export class Scripts {
  constructor(tenant) {
    this.tenant = tenant
  }

  async attempt(call, input = {}) {
    const response = await this.tenant.control(ControlPath.functions + call, { author: null, domains: [], ...input })
    return { status: response.status, body: await response.json() }
  }

  async call(call, input) {
    const { status, body } = await this.attempt(call, input)
    if (status !== 200) throw new Error(`${call} answered ${status}: ${JSON.stringify(body)}`)
    return body
  }

  /** Saves a function with this body, and gives its name. */
  async add(body, settings = {}) {
    const { name = `f${randomBytes(4).toString("hex")}` } = settings
    await this.call("save", { name, source: `export default async (ctx) => { ${body}\n}`, ...settings })
    return name
  }

  /** Saves a function with a trigger, and gives the trigger. */
  async on(rule, body, settings) {
    return this.call("addTrigger", { function: await this.add(body, settings), ...rule })
  }

  /** Adds a trigger that keeps its events, and gives the function that reads them once the work is done. */
  async record(rule) {
    const keep =
      "await ctx.docs.collection('.' + ctx.function_name).create({ ...ctx.event, id: ctx.execution_id, root: ctx.root_execution_id })"
    const { function: name } = await this.on(rule, keep)
    return async () => (
      await this.settle(),
      this.evaluate(`return (await ctx.docs.collection(".${name}").list()).items`)
    )
  }

  /** Rings the alarm until nothing is due within 20 s, and gives the errands that it was asked to do. */
  async settle(status = "done") {
    const all = []
    for (;;) {
      const { alarm, has_errands } = await (await this.tenant.control(ControlPath.alarm)).json()
      const errands = has_errands ? await this.call("takeErrands") : []
      all.push(...errands)
      if (has_errands) await this.call("settleErrands", { outcomes: errands.map(({ id }) => ({ id, status })) })
      else if (Number(alarm) < 20_000) await setTimeout(Number(alarm))
      else return all
    }
  }

  request(name, init) {
    return this.tenant.fetch(`/functions/v1/${name}`, init)
  }

  async runOf(response) {
    return this.call("getRun", { id: response.headers.get("x-execution-id") })
  }

  /** What this code returns. It throws the reason if the run fails. */
  async evaluate(body, { init, ...settings } = {}) {
    const name = await this.add(`return { body: [await (async () => { ${body}\n})()] }`, settings)
    const response = await this.request(name, init)
    if (!response.ok) throw new Error((await this.runOf(response)).error)
    return (await response.json())[0]
  }
}

/** Code that gives the message of the error which a call throws. */
export const failure = (call) => `await (async () => ${call})().then(() => "no error", (error) => error.message)`

/** A server on loopback until the running test ends. */
export const serve = async (handle, host = "127.0.0.1") => {
  const server = createServer(handle)
  await once(server.listen(0, host), "listening")
  onTestFinished(() => server.close().closeAllConnections())
  return `http://${host}:${server.address().port}`
}
