/** Rehearses a wake, so that a spare's code is compiled before its first tenant waits for it. */

import { Header, type ProjectSettings, Variable } from "@roosthub/core/protocol"
import { createHmac, randomBytes, randomUUID } from "node:crypto"
import { mkdtemp, rm } from "node:fs/promises"
import { get } from "node:http"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { Table } from "../catalog/Catalog.ts"
import { tableDefinition } from "../catalog/definitions.ts"
import { nameSlot, rowSlot } from "../catalog/Template.ts"
import { openDatabase } from "../database/Database.ts"
import { writeCatalog } from "../database/metadata.ts"
import { readFunctionLimits } from "../functions/limits.ts"
import { Project } from "../project/Project.ts"
import { Semaphore } from "../Semaphore.ts"
import { startInstance } from "./Instance.ts"
import { readConfig } from "./InstanceConfig.ts"

const rounds = 12
const projectId = "rehearsal"

const notes: Table = {
  id: 1,
  name: "notes",
  columns: [
    { id: 2, name: "id", type: { name: "int8", kind: "integer" }, notNull: true, identity: "by default" },
    { id: 3, name: "user_id", type: { name: "uuid", kind: "uuid" }, notNull: true },
    { id: 4, name: "body", type: { name: "text", kind: "text" }, notNull: false },
  ],
  constraints: [{ kind: "primary", name: "notes_pkey", columns: [2] }],
  indexes: [],
  rowSecurity: true,
  policies: [
    {
      name: "own",
      command: "all",
      permissive: true,
      roles: ["public"],
      using: `${rowSlot}${nameSlot(3)} = auth_uid()`,
    },
  ],
}

const createProject = (folder: string, userId: string, sessionId: string): void => {
  const { sqlite, catalog: empty } = openDatabase(folder)
  try {
    const catalog = { ...empty, lastId: 4, tables: [...empty.tables, notes] }
    sqlite.exec(`BEGIN; ${tableDefinition(catalog, notes)}`)
    sqlite.prepare(`INSERT INTO "auth.users" (id) VALUES (?)`).run(userId)
    sqlite.prepare(`INSERT INTO "auth.sessions" (id, user_id) VALUES (?, ?)`).run(sessionId, userId)
    sqlite.prepare("INSERT INTO notes (user_id, body) VALUES (?, 'Hello')").run(userId)
    writeCatalog(sqlite, catalog)
    sqlite.exec("COMMIT")
  } finally {
    sqlite.close()
  }
}

const code =
  "export default async (ctx) => ({ body: { visits: await ctx.kv.collection('visits').get(ctx.request.path) } })"

/** It is JavaScript already, so no compiler is loaded for it. */
const createFunction = async (folder: string, settings: ProjectSettings): Promise<void> => {
  const options = { folder, migrationSeconds: 1, statementSeconds: 1, migrators: new Semaphore(1) }
  const project = new Project("sqlite", options, readFunctionLimits({}))
  try {
    const { scripts } = await project.functions({ settings })
    const text = { source: code, code, imports: [], exports: ["default"] }
    scripts.save([{ name: "hello", text, settings: {} }], { author: null, domains: [] })
  } finally {
    await project.close()
  }
}

const encode = (value: unknown): string => Buffer.from(JSON.stringify(value)).toString("base64url")

const signToken = (claims: unknown, secret: string): string => {
  const content = `${encode({ alg: "HS256", typ: "JWT" })}.${encode(claims)}`
  return `${content}.${createHmac("sha256", secret).update(content).digest("base64url")}`
}

const read = (port: number, path: string, headers: Record<string, string>): Promise<void> =>
  new Promise((resolve, reject) => {
    get({ host: "127.0.0.1", port, path, headers, agent: false }, (response) => {
      if (response.statusCode !== 200) reject(new Error(`${path} answered ${response.statusCode}`))
      response.resume().once("close", resolve)
    }).once("error", reject)
  })

const rehearse = async (dataDir: string, signal: AbortSignal): Promise<void> => {
  const secret = randomBytes(32).toString("hex")
  const user = { sub: randomUUID(), session_id: randomUUID(), role: "authenticated", aud: "authenticated" }
  const settings: ProjectSettings = {
    url: "http://localhost",
    publishable_key: "sb_publishable_rehearsal",
    secret_key: `sb_secret_${secret}`,
    jwt_secret: secret,
  }
  const anonymous = {
    [Header.token]: secret,
    [Header.databasePath]: projectId,
    [Header.project]: encode(settings),
    apikey: settings.publishable_key,
  }
  const signedIn = { ...anonymous, authorization: `Bearer ${signToken(user, secret)}` }
  createProject(join(dataDir, projectId), user.sub, user.session_id)
  await createFunction(join(dataDir, projectId), settings)

  for (let round = 0; round < rounds && !signal.aborted; round++) {
    const instance = await startInstance(readConfig({ PORT: "0", DATA_DIR: dataDir, [Variable.token]: secret }))
    try {
      await read(instance.port, "/rest/v1/notes?select=*", signedIn)
      if (!signal.aborted) await read(instance.port, "/rest/v1/notes?select=id,body&id=eq.1&order=id", anonymous)
      if (!signal.aborted) await read(instance.port, "/functions/v1/hello", anonymous)
    } finally {
      await instance.stop()
    }
  }
}

/** Opens and reads a throwaway project over a real socket, several times, or until `signal` aborts. */
export const warmUp = async (signal: AbortSignal): Promise<void> => {
  const dataDir = await mkdtemp(join(tmpdir(), "roost-spare-"))
  try {
    if (!signal.aborted) await rehearse(dataDir, signal)
    if (!signal.aborted) (await import("../functions/sandbox/SandboxPool.ts")).sandboxes.keepUntil(signal)
  } finally {
    await rm(dataDir, { recursive: true, force: true })
  }
}
