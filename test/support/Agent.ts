import { execFileSync } from "node:child_process"
import { readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { roost, tempFolder, unique } from "./Hub.ts"
import { until } from "./net.ts"
import { findTool, isAvailable, repository } from "./tools.ts"

export const hasSshKeygen = () => isAvailable(findTool("ssh-keygen"), "ssh-keygen")

/** An operator's key, which no hub sees. */
export const newSigningKey = (folder, name) => {
  const file = join(folder, name)
  execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "an operator", "-f", file])
  const sign = (input, namespace = "roost-host-action") =>
    execFileSync("ssh-keygen", ["-Y", "sign", "-q", "-n", namespace, "-f", file], { input, encoding: "utf8" })
  return { file, line: readFileSync(`${file}.pub`, "utf8"), sign }
}

/** The test backend, as a hub and as a host's own config have it. */
export const backendTemplate = {
  name: "backend",
  command: [process.execPath, join(repository, "test/support/backend.js")],
  health_path: "/health",
}

/** A real `roost agent`, and its host at a hub. */
export class Agent {
  static async enroll(hub, { flags = [], env = {}, hubPort = hub.port, ...fields } = {}) {
    const host = await hub.ok("POST", "/hosts", { org_id: hub.org.id, name: unique("box"), ...fields })
    const agent = Object.assign(new Agent(), host, { hub, hubPort, flags, env })
    await agent.launch()
    agent.code = /Recovery code: (\S+)/.exec(agent.command.output)[1]
    return agent
  }

  folder = tempFolder()
  dataDir = join(this.folder, "data")
  config = join(this.folder, "config.json")

  constructor() {
    const templates = ["1", "2"].map((version) => ({ ...backendTemplate, version, env: { VERSION: version } }))
    writeFileSync(this.config, JSON.stringify({ templates }))
  }

  get path() {
    return `/hosts/${this.id}`
  }

  get identity() {
    return JSON.parse(readFileSync(join(this.dataDir, "identity.json"), "utf8"))
  }

  spawn(env = {}, flags = []) {
    const given = [
      "--hub",
      `http://127.0.0.1:${this.hubPort}`,
      ...(this.enroll_token === undefined ? [] : ["--enroll-token", this.enroll_token]),
      "--data-dir",
      this.dataDir,
    ]
    return (this.command = roost(["agent", ...given, "--config", this.config, ...this.flags, ...flags], {
      ...this.env,
      ...env,
    }))
  }

  /** Returns once this run has reported with its tunnel up. */
  async launch(env, flags) {
    const began = new Date().toISOString()
    this.spawn(env, flags)
    await this.reports(({ report }) => report?.tunnel.is_up && report.tunnel.since >= began)
  }

  async reports(check) {
    let host
    try {
      return await until(async () => {
        if (this.command.child.exitCode !== null) throw new Error("The agent has ended")
        return check((host = await this.hub.ok("GET", this.path))) && host
      }, 60_000)
    } catch (cause) {
      throw new Error(`${JSON.stringify(host?.report?.problems)}\n${this.command.output}`, { cause })
    }
  }

  converged() {
    return this.reports(({ generation, reached_generation }) => generation === reached_generation)
  }

  stop(signal = "SIGTERM") {
    this.command.child.kill(signal)
    return this.command.exited
  }

  /** Leaves it with an empty disk, and a token to restore with. */
  async lose() {
    await this.stop()
    rmSync(this.dataDir, { recursive: true })
    this.enroll_token = (await this.hub.ok("POST", `${this.path}/enroll-token`)).enroll_token
  }

  async backUp() {
    const began = new Date().toISOString()
    await this.hub.ok("POST", `${this.path}/backups`)
    const isDone = (it) => it.last_backup_at >= began && it.restore_test !== null
    return (await this.reports(({ report }) => report.instances.length > 0 && report.instances.every(isDone))).report
      .instances
  }

  volumeOf({ org_id, id }, root = this.dataDir) {
    return join(root, "orgs", org_id, "projects", id)
  }

  async requests() {
    return (await this.hub.ok("GET", `/signatures?host_id=${this.id}`)).items
  }

  pending() {
    return until(async () => (await this.requests()).find(({ status }) => status === "pending_signature"))
  }

  ended({ id }) {
    const isOver = (it) => it.id === id && ["executed", "failed", "expired", "rejected"].includes(it.status)
    return until(async () => (await this.requests()).find(isOver))
  }

  /** Signs what waits, and gives how it has ended. */
  async sign(key) {
    const request = await this.pending()
    await this.hub.ok("POST", `/signatures/${request.id}/sign`, { signature: key.sign(request.blob) })
    return this.ended(request)
  }

  async [Symbol.asyncDispose]() {
    await this.stop()
    rmSync(this.folder, { recursive: true, force: true })
  }
}
