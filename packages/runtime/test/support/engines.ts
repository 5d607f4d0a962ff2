import { Variable } from "@roosthub/core/protocol"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, expect, onTestFinished } from "vitest"
import { eventually, Runtime, Tenant, variablesFor } from "./Runtime.ts"

export const templates = ["lite", "lite-pg"]

export const engineOf = (template) => ({ [Variable.engine]: template === "lite-pg" ? "postgres" : "sqlite" })

/** One project for a whole suite, with the users ann and bob. */
export const useProject = (template, sql, env = {}) => {
  const it = {}
  beforeAll(async () => {
    const dataDir = mkdtempSync(join(tmpdir(), "roost-runtime-"))
    it.runtime = await new Runtime({ ...variablesFor(dataDir), ...engineOf(template), ...env }).listening()
    it.tenant = await new Tenant(it.runtime).migrate(sql)
    it.folder = join(dataDir, it.tenant.id)
    it.ann = await it.tenant.signUp("ann")
    it.bob = await it.tenant.signUp("bob")
  })
  afterAll(async () => {
    await it.runtime.stop("SIGKILL")
    rmSync(it.runtime.dataDir, { recursive: true, force: true })
  })
  return it
}

/** The data of a supabase-js call that has to succeed. */
export const ok = async (call) => {
  const { data, error } = await call
  expect(error).toBeNull()
  return data
}

/** Subscribes until the running test ends. It rejects with the server's reason. */
export const joined = (db, channel) =>
  new Promise((resolve, reject) => {
    onTestFinished(async () => {
      await db.removeChannel(channel)
      if (db.getChannels().length === 0) await db.realtime.disconnect()
    })
    channel.subscribe((status, error) =>
      status === "SUBSCRIBED" ? resolve(channel) : reject(error ?? new Error(status)),
    )
  })

let channels = 0

/** The changes that a client is sent, as they arrive. */
export const changesFor = async (db, interest) => {
  const changes = []
  const channel = db.channel(`changes-${++channels}`)
  await joined(
    db,
    channel.on("postgres_changes", { event: "*", schema: "public", ...interest }, (change) => changes.push(change)),
  )
  return changes
}

export const until = (read) => ({ is: (expected) => eventually(async () => expect(await read()).toEqual(expected)) })
