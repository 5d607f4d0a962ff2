import { execFileSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { expect } from "vitest"
import { tempFolder } from "./Hub.ts"
import { until } from "./net.ts"

/** Numbered rows in a project, through the proxy. */
export class Ledger {
  static async lite(hub, fields) {
    const project = await hub.project(fields)
    expect((await project.migrate("0001", "create table entries (id int primary key)")).status).toBe(201)
    return Ledger.of(project)
  }

  static async of(project) {
    return new Ledger(project, project.template.startsWith("lite") ? (await project.keys()).secret_key : undefined)
  }

  acknowledged = []
  #next = 1

  constructor(project, key) {
    this.project = project
    this.headers = key === undefined ? undefined : { apikey: key, "content-type": "application/json" }
  }

  /** Through the project's own hub, unless given another. */
  async write({ port } = this.project.hub) {
    const { project, headers } = this
    const id = this.#next++
    const answer = await (headers === undefined
      ? project.send(`/write?id=${id}`, { method: "POST", port })
      : project.send("/rest/v1/entries", { method: "POST", port, headers, body: JSON.stringify({ id }) }))
    if (answer.status >= 300) throw new Error(`Write ${id} answered ${answer.status}: ${answer.text}`)
    this.acknowledged.push(id)
  }

  async read() {
    const { project, headers } = this
    if (headers === undefined) {
      expect((await project.send("/")).status).toBe(200)
      expect(project.journal("second-copy")).toEqual([])
      return project.journal("write").map(Number)
    }
    const ids = []
    for (let page; page?.length !== 0; ids.push(...page.map(({ id }) => id))) {
      const answer = await project.send(`/rest/v1/entries?order=id&id=gt.${ids.at(-1) ?? 0}`, { headers })
      expect(answer.status, answer.text).toBe(200)
      page = answer.json
    }
    return ids
  }

  /** Writes without a pause from before `work` until after it. Any failed write fails it. */
  async writingThrough(work) {
    const flow = { isOn: true, failure: undefined }
    const writing = (async () => {
      while (flow.isOn) await this.write()
    })().catch((error) => (flow.failure = error))
    const someMore = () => {
      const count = this.acknowledged.length
      return until(() => flow.failure ?? this.acknowledged.length > count + 2)
    }
    try {
      await someMore()
      const result = await work()
      await someMore()
      return result
    } finally {
      flow.isOn = false
      await writing
      expect(flow.failure).toBeUndefined()
    }
  }

  /** The same, where a write may fail. */
  async writingThroughFaults(work) {
    const flow = { isOn: true }
    const writing = (async () => {
      while (flow.isOn)
        await this.write().then(
          () => setTimeout(20),
          () => setTimeout(100),
        )
    })()
    try {
      return await work()
    } finally {
      flow.isOn = false
      await writing
    }
  }

  /** A write that failed may have been made all the same, but never twice. */
  async expectNoneLost() {
    await this.write()
    const found = await this.read()
    expect(this.acknowledged.filter((id) => !found.includes(id))).toEqual([])
    expect(new Set(found).size).toBe(found.length)
  }
}

/** Downloads a backup, and unpacks it with the system's `tar`. */
export const unpack = async (project, backupId) => {
  const { status, bytes } = await project.hub.api("GET", project.at(`backups/${backupId}/download`))
  expect(status).toBe(200)
  const folder = tempFolder(project.hub.dataDir)
  writeFileSync(join(project.hub.dataDir, "download.tar"), bytes)
  execFileSync("tar", ["-C", folder, "-xf", join(project.hub.dataDir, "download.tar")])
  return folder
}
