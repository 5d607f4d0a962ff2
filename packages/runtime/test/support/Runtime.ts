/** Starts the built runtime as a hub would, and speaks the hub's side of the protocol to it. */

import { ControlPath, Header, type ProjectSettings, Variable } from "@roosthub/core/protocol"
import { createClient, type SupabaseClient } from "@supabase/supabase-js"
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process"
import { randomBytes } from "node:crypto"
import { mkdirSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { expect, onTestFinished, vi } from "vitest"
import { WebSocket } from "ws"
import { runtimeCommand } from "../../src/command.ts"

export const token = "a-token-made-for-this-start"

export const eventually = <A>(check: () => A | Promise<A>): Promise<A> =>
  vi.waitFor(check, { timeout: 30_000, interval: 10 })

/** A folder that is removed when the running test ends. */
export const temporaryFolder = (): string => {
  const folder = mkdtempSync(join(tmpdir(), "roost-runtime-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export class Runtime {
  readonly process: ChildProcessWithoutNullStreams
  readonly exited: Promise<number | null>
  readonly lines: Array<string> = []
  port = 0
  dataDir: string

  constructor(env: Record<string, string>, command = runtimeCommand) {
    const [program = "", ...args] = command
    this.dataDir = env["DATA_DIR"] ?? ""
    this.process = spawn(program, args, { env })
    this.exited = new Promise((resolve) => this.process.once("close", resolve))
    for (const input of [this.process.stdout, this.process.stderr]) {
      createInterface({ input }).on("line", (line) => this.lines.push(line))
    }
  }

  /** Waits for a line of the log. */
  logged(pattern: RegExp): Promise<RegExpExecArray> {
    return eventually(() => pattern.exec(this.lines.join("\n")) ?? expect.fail(this.lines.join("\n")))
  }

  async listening(): Promise<this> {
    this.port = Number((await this.logged(/Listening on port (\d+)/))[1])
    return this
  }

  stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | null> {
    this.process.kill(signal)
    return this.exited
  }
}

export const variablesFor = (dataDir: string): Record<string, string> => ({
  PORT: "0",
  HOST: "127.0.0.1",
  DATA_DIR: dataDir,
  [Variable.token]: token,
})

/** A process that is killed when the running test ends. */
export const spawnRuntime = (env: Record<string, string>, command = runtimeCommand): Runtime => {
  const runtime = new Runtime(env, command)
  onTestFinished(async () => {
    await runtime.stop("SIGKILL")
  })
  return runtime
}

export const startRuntime = (dataDir: string, env: Record<string, string> = {}): Promise<Runtime> =>
  spawnRuntime({ ...variablesFor(dataDir), ...env }).listening()

export const makeSettings = (): ProjectSettings => ({
  url: "http://shop.localhost",
  publishable_key: `sb_publishable_${randomBytes(16).toString("hex")}`,
  secret_key: `sb_secret_${randomBytes(16).toString("hex")}`,
  jwt_secret: randomBytes(32).toString("hex"),
})

export interface User {
  readonly id: string
  readonly accessToken: string
  readonly db: SupabaseClient
}

/** A project. Its clients follow it when `runtime` is replaced. */
export class Tenant {
  readonly id = `prj_${randomBytes(8).toString("hex")}`
  settings = makeSettings()
  extraHeaders: Record<string, string> = {}
  runtime: Runtime

  constructor(runtime: Runtime) {
    this.runtime = runtime
    mkdirSync(join(runtime.dataDir, this.id))
  }

  get headers(): Record<string, string> {
    return {
      ...this.extraHeaders,
      [Header.token]: token,
      [Header.databasePath]: this.id,
      [Header.project]: Buffer.from(JSON.stringify(this.settings)).toString("base64url"),
    }
  }

  get anon(): SupabaseClient {
    return this.client(this.settings.publishable_key)
  }

  get admin(): SupabaseClient {
    return this.client(this.settings.secret_key)
  }

  fetch(path: string, init: RequestInit = {}): Promise<Response> {
    const headers = { ...this.headers, ...Object.fromEntries(new Headers(init.headers)) }
    return fetch(`http://127.0.0.1:${this.runtime.port}${path}`, { ...init, headers })
  }

  client(key: string, headers: Record<string, string> = {}): SupabaseClient {
    const throughHub: typeof fetch = (input, init) => {
      const url = new URL(input instanceof Request ? input.url : input)
      return this.fetch(`${url.pathname}${url.search}`, init)
    }
    const auth = { persistSession: false, autoRefreshToken: false }
    const open = (url: string): WebSocket => this.socket(new URL(url).search)
    // supabase-js calls it with `new`, which gives whatever object a function returns.
    const transport = function (url: string) {
      return open(url)
    }
    return createClient(this.settings.url, key, {
      auth,
      realtime: { transport },
      global: { fetch: throughHub, headers },
    })
  }

  socket(query: string): WebSocket {
    return new WebSocket(`ws://127.0.0.1:${this.runtime.port}/realtime/v1/websocket${query}`, { headers: this.headers })
  }

  async signUp(name: string): Promise<User> {
    const db = this.anon
    const { data, error } = await db.auth.signUp({
      email: `${name}@example.com`,
      password: "correct horse",
      options: { data: { name } },
    })
    if (data.session === null) throw new Error(`Signing up gave no session: ${error?.message}`)
    return { id: data.session.user.id, accessToken: data.session.access_token, db }
  }

  control(path: string, body?: unknown): Promise<Response> {
    return this.fetch(path, { method: "POST", headers: { [Header.control]: "1" }, body: JSON.stringify(body) })
  }

  async tryMigrate(sql: string, name: string = randomBytes(4).toString("hex")) {
    const response = await this.control(ControlPath.migrations, { name, sql })
    return { status: response.status, body: await response.json() }
  }

  async migrate(sql: string): Promise<this> {
    const { status, body } = await this.tryMigrate(sql)
    if (status !== 201) throw new Error(JSON.stringify(body))
    return this
  }

  async tryQuery(sql: string) {
    const response = await this.control(ControlPath.query, { sql })
    return { status: response.status, body: await response.json() }
  }

  async rows(sql: string) {
    const { status, body } = await this.tryQuery(sql)
    if (status !== 200) throw new Error(JSON.stringify(body))
    return body.rows
  }

  async history(): Promise<unknown> {
    return (await this.fetch(ControlPath.migrations, { headers: { [Header.control]: "1" } })).json()
  }
}
