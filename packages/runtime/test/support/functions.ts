import { ControlPath } from "@roosthub/core/protocol"
import { randomBytes } from "node:crypto"
import { once } from "node:events"
import { createServer } from "node:http"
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

/** A server on loopback until the running test ends. */
export const serve = async (handle, host = "127.0.0.1") => {
  const server = createServer(handle)
  await once(server.listen(0, host), "listening")
  onTestFinished(() => server.close().closeAllConnections())
  return `http://${host}:${server.address().port}`
}
