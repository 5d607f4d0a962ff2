import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { createServer } from "node:http"
import { json } from "node:stream/consumers"

/** The calls of Cloudflare's API that the adapters make, for one zone. */
export const startCloudflare = async ({ zone, token }) => {
  const records = new Map()
  const refusal = (status, code, message) => [status, { success: false, errors: [{ code, message }], result: null }]
  const success = (result) => [200, { success: true, errors: [], result }]

  /** The zone's custom firewall rules. `null` until it has a ruleset for them. */
  const firewall = { rules: null }

  const aboutRules = async (request, path) => {
    const ruleset = () => success({ id: "r1", rules: firewall.rules })
    if (path === "" && request.method === "POST" && firewall.rules === null)
      firewall.rules = (await json(request)).rules
    else if (firewall.rules === null) return refusal(404, 10003, "could not find entrypoint ruleset in the phase")
    else if (path === "/r1/rules" && request.method === "POST") {
      if (firewall.rules.length >= 5) return refusal(400, 50001, "exceeded the maximum number of rules in the phase")
      firewall.rules.push({ ...(await json(request)), id: randomUUID() })
    } else if (request.method !== "GET") {
      const index = firewall.rules.findIndex(({ id }) => path === `/r1/rules/${id}`)
      if (index < 0) return refusal(404, 7003, "Could not route to this path")
      const next = request.method === "PATCH" ? [{ ...(await json(request)), id: firewall.rules[index].id }] : []
      firewall.rules.splice(index, 1, ...next)
    }
    return ruleset()
  }

  const answer = async (request) => {
    const { pathname, searchParams } = new URL(request.url, "http://localhost")
    if (request.headers.authorization !== `Bearer ${token}`) return refusal(403, 9109, "Invalid access token")
    if (pathname === "/zones")
      return success((searchParams.get("name") ?? zone) === zone ? [{ id: "z1", name: zone }] : [])
    if (pathname.startsWith("/zones/z1/rulesets"))
      return aboutRules(request, pathname.slice("/zones/z1/rulesets".length))
    const [isRecords, id] = /^\/zones\/z1\/dns_records(?:\/(.+))?$/.exec(pathname) ?? []
    if (isRecords === undefined) return refusal(404, 7003, "Could not route to this path")
    if (request.method === "GET")
      return success([...records.values()].filter(({ name }) => name === searchParams.get("name")))
    if (request.method === "DELETE")
      return records.delete(id) ? success({ id }) : refusal(404, 81044, "Record does not exist.")
    const record = { ...(await json(request)), id: randomUUID() }
    if ([...records.values()].some(({ name, content }) => name === record.name && content === record.content))
      return refusal(400, 81058, "An identical record already exists.")
    records.set(record.id, record)
    return success(record)
  }

  const server = createServer(async (request, response) => {
    const [status, body] = await answer(request)
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body))
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    firewall,
    txtOf: (name) =>
      [...records.values()].filter((it) => it.name === name).map(({ content }) => content.replaceAll('"', "")),
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  }
}
