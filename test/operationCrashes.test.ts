import { randomBytes } from "node:crypto"
import { existsSync, globSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { basename, join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { Hub } from "./support/Hub.ts"
import { Ledger } from "./support/ledger.ts"
import { until } from "./support/net.ts"
import { sqlite } from "./support/stores.ts"

const video = randomBytes(6_000_000)

/** For each kind: how many steps it has, what it needs first, how it is begun, and what is true afterwards. */
const kinds = {
  backup: {
    steps: 2,
    begin: ({ project }) => ["POST", project.at("backups")],
    check: async ({ hub, project }, { backup_id }) => {
      expect((await project.backups()).map(({ id }) => id)).toEqual([backup_id])
      await hub.run(project.at(`backups/${backup_id}/test`))
    },
  },
  restore: {
    steps: 4,
    prepare: async ({ ledger, project }) => {
      const id = await project.backUp()
      await ledger.write()
      ledger.acknowledged.pop()
      return id
    },
    begin: ({ project }, id) => ["POST", project.at(`backups/${id}/restore`)],
    check: async ({ project }) =>
      expect((await project.backups()).map(({ kind }) => kind)).toEqual(["restored", "safety", "manual"]),
  },
  restore_test: {
    steps: 2,
    prepare: ({ project }) => project.backUp(),
    begin: ({ project }, id) => ["POST", project.at(`backups/${id}/test`)],
    check: async ({ project }) => expect((await project.backups())[0].tested_at).not.toBeNull(),
  },
  fork: {
    steps: 2,
    begin: ({ project }) => ["POST", project.at("fork"), { name: "copy" }],
    check: async ({ hub, ledger }, { project_id }) =>
      expect(await (await Ledger.of(await hub.projectById(project_id))).read()).toEqual(ledger.acknowledged),
  },
  archive: {
    steps: 3,
    begin: ({ project }) => ["POST", `${project.path}/archive`],
    check: ({ project }) => expect([project.status, existsSync(project.volume)]).toEqual(["archived", false]),
  },
  unarchive: {
    steps: 2,
    prepare: ({ project }) => project.move("archive"),
    begin: ({ project }) => ["POST", project.at("holds"), { seconds: 2 }],
    check: ({ project }) => expect(project.status).not.toBe("archived"),
  },
  promote: {
    steps: 4,
    begin: ({ project }) => ["POST", `${project.path}/promote`],
    check: ({ project }) => expect(project.is_dedicated).toBe(true),
  },
  convert: {
    steps: 5,
    begin: ({ project }) => ["POST", `${project.path}/convert`],
    check: ({ project }) => expect([project.template, project.is_dedicated]).toEqual(["lite-pg", true]),
  },
  demote: {
    steps: 4,
    prepare: async ({ ledger, project }) => {
      await project.move("promote")
      await ledger.write()
    },
    begin: ({ project }) => ["POST", `${project.path}/demote`],
    check: ({ project }) => expect(project.is_dedicated).toBe(false),
  },
  transfer: {
    steps: 4,
    begin: ({ project, other }) => ["POST", `${project.path}/transfer`, { org_id: other.id }],
    check: ({ project, other }) => expect(project.org_id).toBe(other.id),
  },
  delete: {
    steps: 4,
    prepare: ({ project }) => project.backUp(),
    begin: ({ project }) => ["DELETE", `${project.path}?confirm=${project.slug}`],
  },
}

describe.each(Object.entries(kinds))("a hub that is killed in a %s", (kind, { steps, prepare, begin, check }) => {
  let hub, other
  beforeAll(async () => {
    hub = await Hub.start()
    other = await hub.ok("POST", "/orgs", { name: "Other" })
  })
  afterAll(() => hub.destroy())

  const run = async (crash, beforeBegin) => {
    const ledger = await Ledger.lite(hub)
    const { project } = ledger
    const scene = { hub, other, ledger, project }
    writeFileSync(join(project.volume, "video"), video)
    await ledger.write()
    const prepared = await prepare?.(scene)
    await beforeBegin?.()
    await hub.ok(...begin(scene, prepared))
    const id = await until(() =>
      sqlite.sql(hub, `select id from operations where project_id = '${project.id}' and kind = '${kind}'`),
    )
    await crash(id)

    const { error, result } = await hub.finished({ id })
    expect(error).toBeNull()
    if (kind === "delete") {
      expect((await hub.api("GET", `/projects/${project.id}`)).status).toBe(404)
      expect(globSync(join(hub.dataDir, "blobs/projects", project.id, "*/*"))).toEqual([])
    } else {
      await project.refresh()
      await check(scene, result)
      await ledger.write()
      expect(await ledger.read()).toEqual(ledger.acknowledged)
      expect(readFileSync(join(project.volume, "video")).equals(video)).toBe(true)
    }
    const volumes = globSync(join(hub.dataDir, "orgs/*/projects/*")).map((path) => basename(path))
    expect(volumes.toSorted()).toEqual((await hub.ok("GET", "/projects")).items.map((it) => it.id))
    expect(readdirSync(join(hub.dataDir, "run")).filter((name) => name.startsWith("mover"))).toEqual([])
  }

  /** Makes the store refuse to record that a step has begun, or with the last, that the operation has ended. */
  const blockBefore = async (step) => {
    const condition =
      step === steps ? "new.finished_at is not null" : `new.step is not null and new.steps_done = ${step}`
    await sqlite.sql(hub, "drop trigger if exists blocked")
    if (step <= steps)
      await sqlite.sql(
        hub,
        `create trigger blocked before update on operations when ${condition} begin select raise(abort, 'blocked'); end`,
      )
  }

  // Each step is done, the hub dies before it can say so, and the next hub does the step again.
  it("after each step finishes it, with the project whole", () =>
    run(
      async () => {
        for (let step = 0; step <= steps; step++) {
          await until(() => hub.command.output.includes("blocked"))
          await hub.stop("SIGKILL")
          await blockBefore(step + 1)
          await hub.launch()
        }
      },
      async () => {
        await blockBefore(0)
        hub.command.output = ""
      },
    ))

  it("in the middle of its work finishes it, with the project whole", () =>
    run(async (id) => {
      const isOver = async () => (await sqlite.sql(hub, `select finished_at from operations where id = '${id}'`)) !== ""
      // Later each time, so that the kills fall all along it.
      for (let patience = 0; !(await isOver()); patience = 3 * patience + 3) {
        let looks = 0
        await until(async () => ++looks > patience || (await isOver()))
        await hub.restart("SIGKILL")
      }
    }))
})
