import { chunkBytes, type Entry, Header, isChunk, VolumePath } from "@roosthub/core/internal/protocol/transport"
import fc from "fast-check"
import { execFileSync, spawn } from "node:child_process"
import { randomBytes } from "node:crypto"
import { once } from "node:events"
import * as fs from "node:fs"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { DatabaseSync } from "node:sqlite"
import { describe, expect, it, onTestFinished } from "vitest"
import { eventually, temporaryFolder } from "./support/Runtime.ts"
import {
  completed,
  contentOf,
  describeFolder,
  exportRequest,
  makeVolume,
  pathsOf,
  trees,
  writeFiles,
  writeTree,
} from "./support/volumes.ts"

/** Runs a script that plays a backend until the test ends, and gives the lines that it prints. */
const startBackend = async (script: string, cwd: string): Promise<ReadonlyArray<string>> => {
  const child = spawn(process.execPath, ["-e", script], { cwd, stdio: ["ignore", "pipe", "inherit"] })
  const ended = once(child, "close")
  onTestFinished(async () => {
    child.kill("SIGKILL")
    await ended
  })
  const lines: Array<string> = []
  const output = createInterface({ input: child.stdout }).on("line", (line) => lines.push(line))
  await once(output, "line")
  return lines
}

describe("a mover", () => {
  it("answers only its hub, for a folder that exists, and ends on SIGTERM", async () => {
    const volume = await makeVolume()
    const commit = (headers: Record<string, string>) => volume.call(VolumePath.commit, "", headers)
    expect((await commit({ [Header.token]: "wrong" })).status).toBe(401)
    expect((await commit({ [Header.databasePath]: ".." })).status).toBe(400)
    expect(await (await commit({ [Header.databasePath]: "missing" })).json()).toEqual({
      code: "volume_failed",
      message: "The project's folder cannot be opened (ENOENT).",
    })
    expect(fs.readdirSync(volume.dataDir)).toEqual([volume.id])
    expect(await (await volume.call(VolumePath.export, "{}")).json()).toMatchObject({ code: "volume_failed" })
    await volume.mover.stop()
    expect(volume.mover.process.signalCode).toBe("SIGTERM")
  })

  it("brings any tree back as it was, in place of what was there", async () => {
    const target = await makeVolume()
    const property = fc.asyncProperty(trees, async (tree) => {
      const source = target.sibling()
      writeTree(source.folder, tree)
      await target.import(completed(await source.export()))
      expect(describeFolder(target.folder)).toEqual(describeFolder(source.folder))
    })
    await fc.assert(property, { seed: 5, numRuns: 25 })
  })
})

describe("an export", () => {
  it("lists files before folders, and leaves out the work folder and FIFOs", async () => {
    const volume = await makeVolume()
    writeFiles(volume.folder, { "a/z": "", "a/.roost/kept": "", "z.db": "", ".roost/partial/x": "" })
    execFileSync("mkfifo", [join(volume.folder, "pipe")])
    expect(pathsOf(await volume.export())).toEqual(["z.db", "a", "a/z", "a/.roost", "a/.roost/kept"])
  })

  it("sends no bytes for a known file or a known chunk", async () => {
    const volume = await makeVolume()
    const block = randomBytes(chunkBytes)
    writeFiles(volume.folder, { big: Buffer.concat([block, block]), note: "old" })
    const [parts, known_files] = await eventually(async () => {
      const all = await volume.export()
      const entries = all.filter((part): part is Entry => !isChunk(part))
      return [all, entries.map(({ path, stamp }) => [path, stamp ?? expect.fail("no stamp")] as const)] as const
    })
    const chunks = parts.filter(isChunk)
    expect(chunks.map(({ packed }) => packed.length > 0)).toEqual([true, true, true])
    const known = await volume.export({ known_chunks: chunks.map(({ digest }) => digest) })
    expect(known.filter(isChunk).map(({ packed }) => packed.length)).toEqual([0, 0, 0])

    writeFiles(volume.folder, { note: "new" })
    const later = await volume.export({ known_files })
    expect(later).toMatchObject([{ path: "big", is_unchanged: true }, { path: "note" }, { size: 3 }])
    expect(contentOf(later, "note").toString()).toBe("new")
  })

  it("fails on a name that it cannot carry, and does not drop the file", async () => {
    const volume = await makeVolume()
    const deep = volume.sibling()
    fs.writeFileSync(Buffer.concat([Buffer.from(`${volume.folder}/`), Buffer.of(0xff)]), "")
    await expect(volume.export()).rejects.toThrow("its name is not UTF-8")
    writeFiles(deep.folder, { [`${"d".repeat(250)}/`.repeat(5) + "file"]: "" })
    await expect(deep.export()).rejects.toThrow("its path is over 1024 bytes")
  })

  it("serves the next call after its client has left", async () => {
    const volume = await makeVolume()
    writeFiles(volume.folder, { big: randomBytes(24 * chunkBytes) })
    await (await volume.call(VolumePath.export, JSON.stringify(exportRequest))).body?.cancel()
    expect((await volume.call(VolumePath.discard)).status).toBe(204)
  })

  it("never reads through a link, even one that is swapped in meanwhile", async () => {
    const [volume, outside] = [await makeVolume(), temporaryFolder()]
    writeFiles(outside, { file: "secret", secret: "secret" })
    writeFiles(volume.folder, { "folder/file": "own", file: "own" })
    fs.symlinkSync(outside, join(volume.folder, "folder-link"))
    fs.symlinkSync(join(outside, "file"), join(volume.folder, "file-link"))
    expect(await volume.export()).toContainEqual(expect.objectContaining({ type: "link", target: outside }))
    const swap = `console.log("ready")
      for (;;) for (const name of ["folder", "file"]) {
        fs.renameSync(name, "aside")
        fs.renameSync(name + "-link", name)
        fs.renameSync("aside", name + "-link")
      }`
    await startBackend(swap, volume.folder)
    for (let round = 0; round < 100; round++) {
      const parts = await volume.export({ is_live: true })
      expect(parts.filter((part) => isChunk(part) && part.size !== "own".length)).toEqual([])
      expect(pathsOf(parts).join()).not.toContain("secret")
    }
  })
})

describe("an export of SQLite files", () => {
  it("has every write acknowledged before it, while writes go on in WAL mode", async () => {
    const volume = await makeVolume()
    const writer = `const db = new (require("node:sqlite").DatabaseSync)("app.db", { timeout: 5000 })
      db.exec("PRAGMA journal_mode = WAL; CREATE TABLE t (id INTEGER PRIMARY KEY, v); CREATE INDEX i ON t (v)")
      db.exec("CREATE TABLE ballast AS SELECT randomblob(8000000)")
      fs.chmodSync("app.db", 0o640)
      const write = () => {
        console.log(db.prepare("INSERT INTO t (v) VALUES (randomblob(500))").run().lastInsertRowid)
        setImmediate(write)
      }
      write()`
    const acknowledged = await startBackend(writer, volume.folder)
    for (let round = 0; round < 2; round++) {
      const seen = acknowledged.length
      await eventually(() => expect(acknowledged.length).toBeGreaterThan(seen + 20))
      const before = acknowledged.length
      const parts = await volume.export({ is_live: true })
      expect(pathsOf(parts)).toEqual(["app.db"])
      expect(parts[0]).toEqual({ path: "app.db", type: "file", mode: 0o640, modified: expect.any(Number) })
      const copy = await volume.sibling().import(completed(parts))
      expect(fs.readdirSync(copy.folder)).toEqual(["app.db"])
      using sqlite = new DatabaseSync(join(copy.folder, "app.db"))
      expect(sqlite.prepare("PRAGMA integrity_check").get()).toEqual({ integrity_check: "ok" })
      expect(sqlite.prepare("SELECT count(*) AS n FROM t WHERE id <= ?").get(before)).toEqual({ n: before })
    }
    expect(fs.readdirSync(volume.folder)).not.toContain(".roost")
  })

  it("reports one that stays locked or is damaged, and copies it raw when not live", async () => {
    const volume = await makeVolume()
    using sqlite = new DatabaseSync(join(volume.folder, "app.db"))
    sqlite.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; CREATE TABLE t (v)")
    await expect(volume.export({ is_live: true })).rejects.toMatchObject({ code: "database_locked" })

    const damaged = volume.sibling()
    writeFiles(damaged.folder, { db: "SQLite format 3\0".padEnd(4096, "x"), "db-shm": "index", "db-wal": "log" })
    const before = describeFolder(damaged.folder)
    expect(pathsOf(await damaged.export())).toEqual(["db", "db-wal"])
    expect(describeFolder(damaged.folder)).toEqual(before)
    await expect(damaged.export({ is_live: true })).rejects.toMatchObject({ code: "database_locked" })
  })

  it("does not write through a link that has the work folder's name", async () => {
    const [volume, outside] = [await makeVolume(), temporaryFolder()]
    using sqlite = new DatabaseSync(join(volume.folder, "odd ?name%.db"))
    sqlite.exec("CREATE TABLE t (v)")
    writeFiles(outside, { "snapshot-1": "kept" })
    fs.utimesSync(outside, 1, 1)
    fs.symlinkSync(outside, join(volume.folder, ".roost"))
    expect(pathsOf(await volume.export({ is_live: true }))).toEqual(["odd ?name%.db"])
    expect(fs.statSync(outside).mtimeMs).toBe(1000)
  })
})
