import { spawn } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { Agent } from "node:http"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { allocatorEnv } from "./allocator.ts"
import { open, send, until } from "./net.ts"
import { repository } from "./tools.ts"

export const admin = { email: "owner@example.com", password: "correct horse battery" }
export const adminEnv = { ROOST_ADMIN_EMAIL: admin.email, ROOST_ADMIN_PASSWORD: admin.password }

export const tempFolder = (parent = tmpdir()) => mkdtempSync(join(parent, "roost-test-"))
export const unique = (prefix) => `${prefix}-${randomUUID().slice(0, 8)}`

/** Runs the real `roost` command. */
export const roost = (args, env = {}, wrapper = []) => {
  const [program, ...rest] = [...wrapper, process.execPath, join(repository, "bin/roost.js"), ...args]
  const child = spawn(program, rest, {
    env: { PATH: process.env.PATH, ...allocatorEnv, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  })
  const command = { child, output: "", exited: once(child, "close").then(([code]) => code) }
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (command.output += chunk))
  command.serving = async () => {
    const [, port] = await until(() => {
      if (child.exitCode !== null) throw new Error(`roost exited with ${child.exitCode}:\n${command.output}`)
      return /Roost is serving at .+:(\d+)\n[^]*\n\n/.exec(command.output)
    }, 120_000)
    return Number(port)
  }
  return command
}

/** A hub in a process of its own, with an owner who is logged in and has an org. */
export class Hub {
  static async start(options = {}) {
    const hub = new Hub(options)
    await hub.launch()
    hub.token = await hub.login(admin)
    hub.org = await hub.ok("POST", "/orgs", { name: "Acme" })
    return hub
  }

  constructor(options) {
    this.options = { args: ["--no-hello", "--no-spare-runtime"], env: adminEnv, ...options }
    this.agent = false
    this.dataDir = options.dataDir ?? tempFolder()
  }

  spawn() {
    const { args, flags = [], env, databaseUrl, wrapper } = this.options
    const store = databaseUrl === undefined ? [] : ["--database-url", databaseUrl]
    return roost(
      ["serve", "--port", String(this.port ?? 0), "--data-dir", this.dataDir, ...store, ...args, ...flags],
      // Otherwise a suite that runs at night would meet the default schedules.
      { ROOST_BACKUP_SCHEDULE: "off", ROOST_RESTORE_TEST_SCHEDULE: "off", ...env },
      wrapper,
    )
  }

  async launch() {
    this.command = this.spawn()
    // A connection costs as much as a simple call. An idle one is dropped well before any hub would close it.
    this.agent = new Agent({ keepAlive: true, timeout: 500 })
    this.port = await this.command.serving()
  }

  get pid() {
    return this.command.child.pid
  }

  stop(signal = "SIGINT") {
    this.command?.child.kill(signal)
    return this.command?.exited
  }

  async restart(signal) {
    await this.stop(signal)
    await this.launch()
  }

  async destroy() {
    await this.stop()
    rmSync(this.dataDir, { recursive: true, force: true })
  }

  [Symbol.asyncDispose]() {
    return this.destroy()
  }

  api(method, path, body, token = this.token) {
    const headers = { "content-type": "application/json", ...(token ? { authorization: `Bearer ${token}` } : {}) }
    const text = body === undefined || typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body)
    // A hub may hang up on a large body that it refuses.
    const agent = (text?.length ?? 0) < 10_000 && this.agent
    return send({ port: this.port, method, path: `/api/v1${path}`, headers, body: text, agent })
  }

  /** A call that has to succeed. */
  async ok(method, path, body, token) {
    const answer = await this.api(method, path, body, token)
    if (answer.status >= 300) throw new Error(`${method} ${path} answered ${answer.status}: ${answer.text}`)
    return answer.json
  }

  async login(credentials) {
    return (await this.ok("POST", "/auth/login", credentials, null)).token
  }

  async newUser() {
    const credentials = { email: `${unique("user")}@example.com`, password: "another password" }
    const { id } = await this.ok("POST", "/users", credentials)
    return { id, ...credentials, token: await this.login(credentials) }
  }

  async project(fields = {}) {
    return new Project(this, await this.ok("POST", `/orgs/${this.org.id}/projects`, { name: unique("app"), ...fields }))
  }

  /** A project of the test backend, with a template of its own. `env` chooses how it misbehaves. */
  async backend({ env = {}, template = {}, ...fields } = {}) {
    const name = unique("template")
    const command = [process.execPath, join(repository, "test/support/backend.js")]
    await this.ok("POST", "/templates", { name, command, health_path: "/health", env, ...template })
    return this.project({ template: name, ...fields })
  }

  async projectById(id) {
    return new Project(this, await this.ok("GET", `/projects/${id}`))
  }

  /** Runs an operation that has to succeed, and returns its result. */
  async run(path, body, token) {
    const { error, result } = await this.finished(await this.ok("POST", path, body, token))
    if (error !== null) throw new Error(`${path} failed: ${error.message}\n${this.command.output.slice(-2000)}`)
    return result
  }

  finished(operation) {
    return until(async () => {
      const current = await this.ok("GET", `/operations/${operation.id}`)
      return current.finished_at !== null && current
    })
  }
}

class Project {
  constructor(hub, fields) {
    Object.assign(this, fields)
    this.hub = hub
    this.host = `${fields.slug}.localhost`
  }

  get path() {
    return `/orgs/${this.org_id}/projects/${this.id}`
  }

  get volume() {
    return join(this.hub.dataDir, "orgs", this.org_id, "projects", this.id)
  }

  /** The path of something of the project's, as in `at("backups")`. */
  at(rest) {
    return `/projects/${this.id}/${rest}`
  }

  async refresh() {
    return Object.assign(this, await this.hub.ok("GET", `/projects/${this.id}`))
  }

  async backUp() {
    return (await this.hub.run(this.at("backups"))).backup_id
  }

  async backups() {
    return (await this.hub.ok("GET", this.at("backups"))).items
  }

  /** Promotes, demotes, transfers or archives. */
  async move(action, body, token) {
    await this.hub.run(`${this.path}/${action}`, body, token)
    return this.refresh()
  }

  options(path, options) {
    return { port: this.hub.port, path, ...options, headers: { host: this.host, ...options?.headers } }
  }

  send(path, options) {
    return send(this.options(path, options))
  }

  open(path, options) {
    return open(this.options(path, options))
  }

  async currentStatus() {
    return (await this.hub.ok("GET", this.path)).status
  }

  becomes(status) {
    return until(async () => (await this.currentStatus()) === status)
  }

  /** The process that the orchestrator has on record for the project's instance. */
  get pid() {
    const record = join(this.hub.dataDir, "run", `${this.instance_id}.json`)
    return existsSync(record) ? JSON.parse(readFileSync(record, "utf8")).leader?.pid : undefined
  }

  /** What the test backend has written down: its starts, the writes that it ran, and so on. */
  journal(kind) {
    const file = join(this.volume, "journal")
    const lines = existsSync(file) ? readFileSync(file, "utf8").split("\n") : []
    return lines.filter((line) => line.startsWith(`${kind} `)).map((line) => line.slice(kind.length + 1))
  }

  keys() {
    return this.hub.ok("GET", `/projects/${this.id}/api-keys`)
  }

  migrate(name, sql) {
    return this.hub.api("POST", `/projects/${this.id}/migrations`, { name, sql })
  }

  async delete() {
    return this.hub.finished(await this.hub.ok("DELETE", `${this.path}?confirm=${this.slug}`))
  }
}
