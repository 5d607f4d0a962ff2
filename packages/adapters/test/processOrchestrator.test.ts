import { orchestratorContract } from "@roosthub/core/testing"
import { Effect } from "effect"
import fc from "fast-check"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { moverCommand } from "../../runtime/src/command.ts"
import { Backends } from "../src/orchestrator/process/Backends.ts"
import { ProcessOrchestrator } from "../src/orchestrator/process/index.ts"
import { Layout } from "../src/orchestrator/process/Layout.ts"
import { LogFile, maxLineBytes } from "../src/orchestrator/process/LogFile.ts"
import { Pipes } from "../src/orchestrator/process/Pipes.ts"
import { psTable, systemTable } from "../src/orchestrator/process/ProcessTable.ts"
import { ProcessTree } from "../src/orchestrator/process/ProcessTree.ts"
import { readLog } from "../src/orchestrator/process/readLog.ts"
import { writeRecord } from "../src/orchestrator/process/RunRecord.ts"

const newFolder = () => mkdtempSync(join(tmpdir(), "roost-test-"))
const removeFolder = (folder) => rmSync(folder, { recursive: true })

const testFolder = () => {
  const folder = newFolder()
  onTestFinished(() => removeFolder(folder))
  return folder
}

const sleeper = (env) => {
  const child = spawn("sleep", ["600"], { detached: true, env: { PATH: process.env.PATH, ...env } })
  onTestFinished(() => child.kill("SIGKILL"))
  return child
}

orchestratorContract("process", {
  newHub: Effect.acquireRelease(Effect.sync(newFolder), (folder) => Effect.sync(() => removeFolder(folder))).pipe(
    Effect.map((dataDir) => ProcessOrchestrator.layer({ dataDir })),
  ),
  program: (script) => ({ command: [process.execPath, "-e", script], image: null }),
  mover: { command: moverCommand, image: null },
})

describe("a record left by a killed hub", () => {
  const recover = async (leader) => {
    const layout = new Layout(testFolder())
    writeRecord(layout, {
      id: "a",
      startId: "1",
      port: 20_001,
      dataDir: "/volume",
      home: layout.identity,
      leader,
      isStopping: false,
    })
    writeFileSync(layout.pipe("stopped-and-never-removed"), "")
    const backends = new Backends(
      { layout, table: systemTable(), maxLogBytes: 1000, onExit: () => {} },
      new Pipes(layout),
      null,
    )
    expect(backends.list()).toMatchObject([{ id: "a", status: "stopping" }])
    await backends.stop("a", 1)
    expect(readdirSync(layout.run)).toEqual([])
  }

  it("never leads to a stranger that has the same pid by now", async () => {
    const stranger = sleeper({ DATA_DIR: "/volume" })
    await recover({ pid: stranger.pid, birth: "an earlier boot" })
    expect(systemTable().find(stranger.pid)).toBeDefined()
  })

  it.runIf(process.platform === "linux")(
    "leads to the process even if the hub died before it wrote the pid",
    async () => {
      const orphan = sleeper({ DATA_DIR: "/volume", PORT: "20001" })
      await Promise.all([recover(null), once(orphan, "exit")])
      expect(orphan.signalCode).toBe("SIGTERM")
    },
  )
})

it("gives each of many starts at once a private pipe, even where a copy left a plain file in place of one", async () => {
  const layout = new Layout(testFolder())
  writeFileSync(layout.unusedPipe(0), "")
  const pipes = new Pipes(layout)
  const paths = Array.from({ length: 40 }, (_, index) => layout.pipe(String(index)))
  await Promise.all(paths.map((path) => pipes.ensure(path)))
  const made = paths.map((path) => statSync(path))
  expect(made.filter((it) => it.isFIFO() && (it.mode & 0o777) === 0o600)).toHaveLength(40)
  expect(new Set(made.map(({ ino }) => ino)).size).toBe(40)
})

it("freezes, measures and ends a tree through ps, as it does where there is no /proc", async () => {
  const table = psTable()
  const { pid } = sleeper()
  const tree = new ProcessTree(table, table.find(pid), { environment: ["unseen"], lostGroup: null, paths: [] })
  await tree.freeze()
  await expect.poll(() => tree.leaderInfo()).toMatchObject({ pid, parent: process.pid, group: pid, isFrozen: true })
  expect(table.memoryBytes(pid)).toBeGreaterThan(0)
  await tree.end(5000)
  expect(table.find(pid)).toBeUndefined()
})

describe("a log file", () => {
  const lineLength = fc.oneof(
    fc.integer({ min: 1, max: 50 }),
    fc.integer({ min: maxLineBytes - 2, max: maxLineBytes + 2 }),
    fc.constant(40_000),
  )

  it("gives a follower each line once, across changes of file", () => {
    const root = testFolder()
    const property = fc.property(
      fc.array(fc.integer({ min: 0, max: 30 }), { maxLength: 80, size: "max" }),
      fc.integer({ min: 1, max: 60 }),
      (lengths, chunkSize) => {
        const path = join(mkdtempSync(join(root, "log-")), "a.log")
        const log = new LogFile(path, 200)
        const lines = lengths.map((length, index) => String(index % 10).repeat(length))
        const output = Buffer.from(lines.map((line) => `${line}\n`).join(""))
        const followed = []
        for (let start = 0, cursor; start < output.length; start += chunkSize) {
          log.append(output.subarray(start, start + chunkSize))
          const read = readLog(path, { tail: 1000, cursor })
          followed.push(...read.lines)
          cursor = read.cursor
        }
        log.close()
        expect(followed).toEqual(lines)
      },
    )
    fc.assert(property, { seed: 1 })
  })

  it("keeps the last lines, cut to length and under its cap, however the output is split", async () => {
    const root = testFolder()
    const property = fc.asyncProperty(
      fc.array(lineLength, { minLength: 1, maxLength: 30 }),
      fc.integer({ min: 100, max: 70_000 }),
      async (lengths, chunkSize) => {
        const folder = mkdtempSync(join(root, "log-"))
        const log = new LogFile(join(folder, "a.log"), 120_000)
        const lines = lengths.map((length, index) => String(index % 10).repeat(length))
        const output = Buffer.from(`${lines.join("\n")}\n`)
        for (let start = 0; start < output.length; start += chunkSize)
          log.append(output.subarray(start, start + chunkSize))
        log.close()
        const expected = lines
          .slice(-3)
          .map((line) => (line.length > maxLineBytes ? `${line.slice(0, maxLineBytes)} [cut]` : line))
        expect(readLog(join(folder, "a.log"), { tail: 3 }).lines).toEqual(expected)
        expect(
          readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0),
        ).toBeLessThanOrEqual(120_000)
      },
    )
    await fc.assert(property, { seed: 1 })
  })
})
