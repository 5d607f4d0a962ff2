import { createHmac, hkdfSync } from "node:crypto"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { send, until } from "./net.ts"

/** Answers with what it was asked, and takes upgrades. */
export const echoServer = `require("http").createServer((request, response) => {
  const bytes = Number(new URL(request.url, "http://x").searchParams.get("bytes"))
  response.setHeader("content-type", bytes > 0 ? "text/plain" : "application/json")
  response.end(bytes > 0 ? "x".repeat(bytes) : JSON.stringify({ url: request.url, headers: request.headers }))
}).on("upgrade", (request, socket) => {
  socket.write("HTTP/1.1 101 Switching Protocols\\r\\nConnection: Upgrade\\r\\nUpgrade: echo\\r\\n\\r\\n" + JSON.stringify(request.headers))
  socket.on("error", () => {}).pipe(socket)
}).listen(process.env.PORT, process.env.HOST)`

export const echoTemplate = {
  name: "echo",
  command: ["node", "echo.cjs"],
  files: [{ path: "echo.cjs", content: echoServer }],
}

/** A preview token as the hub would have signed it some seconds ago. It takes the hub's master key. */
export const backdated = (hub, token, seconds) => {
  const masterKey = Buffer.from(readFileSync(join(hub.dataDir, "master.key"), "utf8"), "base64")
  const mac = (key, text) => createHmac("sha256", key).update(text).digest("base64url")
  const [head, body] = token.split(".")
  const claims = JSON.parse(Buffer.from(body, "base64url"))
  const earlier = { ...claims, iat: claims.iat - seconds, exp: claims.exp - seconds }
  const signed = `${head}.${Buffer.from(JSON.stringify(earlier)).toString("base64url")}`
  return `${signed}.${mac(mac(Buffer.from(hkdfSync("sha256", masterKey, "roost", "derive", 32)), "preview"), signed)}`
}

export class Sandbox {
  /** Returns once it runs. */
  static async create(project, template = "echo", fields = {}) {
    const sandbox = await Sandbox.begin(project, template, fields)
    await sandbox.becomes("running")
    return sandbox
  }

  static async begin(project, template = "echo", fields = {}) {
    const made = await project.hub.ok("POST", project.at("sandboxes"), { template, ...fields })
    return Object.assign(new Sandbox(), made, { hub: project.hub, path: project.at(`sandboxes/${made.id}`) })
  }

  call(method, rest, body, token) {
    return this.hub.api(method, `${this.path}/${rest}`, body, token)
  }

  post(rest, body) {
    return this.hub.ok("POST", `${this.path}/${rest}`, body)
  }

  async refresh() {
    return Object.assign(this, await this.hub.ok("GET", this.path))
  }

  async becomes(status) {
    await until(async () => (await this.refresh()).status === status)
    return this
  }

  node(code, fields) {
    return this.post("exec", { command: ["node", "-e", code], ...fields })
  }

  write(path, content) {
    return this.post("files", { files: [{ path, content }] })
  }

  /** Follows a new link as a browser does, and gives a way to ask with its cookie. */
  async visitor(proxy = this.hub) {
    const issued = await this.post("preview-token")
    const { host, pathname, search } = new URL(issued.url)
    const ask = (path, headers) => send({ port: proxy.port, path, headers: { host, ...headers } })
    const entered = await ask(pathname + search)
    const cookie = entered.headers["set-cookie"][0].split(";")[0]
    return {
      ...issued,
      host,
      cookie,
      entered,
      ask,
      reenter: (headers) => ask(pathname + search, headers),
      get: (path = "/", headers) => ask(path, { cookie, ...headers }),
    }
  }
}
