import { chunkBytes, decodeParts, encodeParts, type Part, VolumePath } from "@roosthub/core/internal/protocol/transport"
import { randomBytes } from "node:crypto"
import { once } from "node:events"
import * as fs from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { buffer } from "node:stream/consumers"
import { describe, expect, it } from "vitest"
import { temporaryFolder } from "./support/Runtime.ts"
import { chunk, describeFolder, entry, makeVolume, startMover, streamed, writeFiles } from "./support/volumes.ts"

const contents = (folder: string): Record<string, string> =>
  Object.fromEntries(fs.readdirSync(folder).map((name) => [name, fs.readFileSync(join(folder, name), "utf8")]))

const decode = (bytes: Uint8Array) => Array.fromAsync(decodeParts(streamed([bytes])))

describe("a volume stream", () => {
  it("is refused when it is cut or altered at any offset that matters", async () => {
    const volume = await makeVolume()
    const data = chunk("some text")
    const bytes = await buffer(encodeParts([entry("d", "directory"), entry("d/f"), data]))
    const packedAt = bytes.indexOf(data.packed)
    const whole = await decode(bytes)
    expect(whole).toHaveLength(3)
    // The last frame has no packed bytes, and its count of them is not used.
    const lastHeadAt = bytes.indexOf('{"checksum"')
    for (let offset = 0; offset < bytes.length; offset++) {
      await expect(decode(bytes.subarray(0, offset))).rejects.toMatchObject({ code: "invalid_archive" })
      const altered = bytes.with(offset, bytes.readUint8(offset) ^ 1)
      const isInChunk = offset >= packedAt && offset < packedAt + data.packed.length
      const isUnused = offset >= lastHeadAt - 4 && offset < lastHeadAt
      if (isInChunk) expect((await volume.call(VolumePath.verify, Buffer.from(altered))).status).toBe(400)
      else if (!isUnused) await expect(decode(altered)).rejects.toMatchObject({ code: "invalid_archive" })
    }
  })
})

describe("staging", () => {
  it("refuses a malformed stream, as verifying does, and leaves nothing behind", async () => {
    const [volume, outside] = [await makeVolume(), temporaryFolder()]
    writeFiles(volume.folder, { kept: "old" })
    const cases: ReadonlyArray<readonly [string, ...Array<Part>]> = [
      ["absolute path", entry(join(outside, "x"))],
      ['".."', entry("../x")],
      ["malformed path", entry("./x")],
      ["malformed path", entry("a", "directory"), entry("a//x")],
      ["malformed path", entry("a\0")],
      ["over 255 bytes", entry("n".repeat(256))],
      ["keeps for itself", entry(".roost", "directory")],
      ["appears twice", entry("a"), entry("a")],
      ["does not have", entry("a/x")],
      ["under a link", entry("a", "link", { target: outside }), entry("a/x")],
      ["appears twice", entry("a", "link", { target: join(outside, "x") }), entry("a"), chunk("x")],
      ["malformed target", entry("a", "link")],
      ["no file", entry("a", "directory"), chunk("x")],
      ["checksum", entry("a"), { ...chunk("x"), digest: chunk("y").digest }],
      ["checksum", entry("a"), { ...chunk(Buffer.alloc(20 * chunkBytes)), size: 10 }],
      ["checksum", entry("a"), { ...chunk("x"), packed: new Uint8Array(0) }],
      ["stated size", entry("a", "file", { size: 2 }), chunk("x")],
      ["without its data", entry("a", "file", { is_unchanged: true })],
      ['".."', entry(".."), ...Array.from({ length: 8 }, () => chunk(randomBytes(chunkBytes)))],
    ]
    for (const [problem, ...parts] of cases) {
      for (const path of [VolumePath.stage, VolumePath.verify]) {
        const response = await volume.send(path, parts)
        expect(await response.json()).toEqual({ code: "invalid_archive", message: expect.stringContaining(problem) })
        expect(response.status).toBe(400)
      }
      expect(contents(volume.folder)).toEqual({ kept: "old" })
    }
    expect(fs.readdirSync(outside)).toEqual([])
  })

  it("restores a link that points outside, and keeps the owner's rights on a folder", async () => {
    const [volume, outside] = [await makeVolume(), temporaryFolder()]
    fs.symlinkSync(outside, join(volume.folder, ".roost"))
    await volume.import([entry("out", "link", { target: outside }), entry("d", "directory", { mode: 0o4055 })])
    expect(describeFolder(volume.folder)).toMatchObject({ out: { target: outside }, d: { mode: 0o40755 } })
    expect(fs.readdirSync(outside)).toEqual([])
  })

  it("refuses a damaged database when asked to check, but not one with an unknown collation or module", async () => {
    const volume = await makeVolume()
    const file = join(temporaryFolder(), "db")
    const sqlite = new DatabaseSync(file, { defensive: false })
    sqlite.exec("CREATE TABLE t (v); CREATE INDEX i ON t (v COLLATE nocase); INSERT INTO t VALUES (1)")
    const damaged = [entry("db"), chunk(fs.readFileSync(file).fill(7, 4096, 4200))]
    sqlite.exec(`PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = replace(sql, 'nocase', 'custom');
      INSERT INTO sqlite_schema VALUES ('table', 'v', 'v', 0, 'CREATE VIRTUAL TABLE v USING custom()')`)
    sqlite.close()
    const refusal = await volume.send(`${VolumePath.stage}?check_databases`, damaged)
    expect(await refusal.json()).toMatchObject({ message: expect.stringContaining('"db" is a damaged SQLite') })
    expect((await volume.send(VolumePath.stage, damaged)).status).toBe(204)
    await volume.import([entry("db"), chunk(fs.readFileSync(file))])
    expect(fs.readFileSync(join(volume.folder, "db")).equals(fs.readFileSync(file))).toBe(true)
  })

  it("is undone by a discard, after which a commit does nothing", async () => {
    const volume = await makeVolume()
    writeFiles(volume.folder, { kept: "old" })
    expect((await volume.send(VolumePath.stage, [entry("new")])).status).toBe(204)
    for (const path of [VolumePath.discard, VolumePath.commit]) expect((await volume.call(path)).status).toBe(204)
    expect(contents(volume.folder)).toEqual({ kept: "old" })
  })
})

describe("a commit", () => {
  const halfDone: ReadonlyArray<Record<string, string>> = [
    { a: "old", c: "old", ".roost/accepted/a": "new", ".roost/accepted/b": "new" },
    { c: "old", ".roost/outgoing/a": "old", ".roost/accepted/a": "new", ".roost/accepted/b": "new" },
    { ".roost/outgoing/a": "old", ".roost/arriving/a": "new", ".roost/arriving/b": "new" },
    { a: "new", ".roost/outgoing/a": "old", ".roost/arriving/b": "new" },
  ]

  it("is finished from each state between, whatever was called meanwhile", async () => {
    const first = await makeVolume()
    for (const state of [...halfDone, { a: "new", b: "new", ".roost/outgoing/c": "old" }]) {
      for (const between of [VolumePath.commit, VolumePath.discard, VolumePath.stage]) {
        const volume = first.sibling()
        writeFiles(volume.folder, state)
        if (halfDone.includes(state)) await expect(volume.export()).rejects.toThrow("half replaced")
        await volume.call(between, "not a stream")
        expect((await volume.call(VolumePath.commit)).status).toBe(204)
        expect(contents(volume.folder)).toEqual({ a: "new", b: "new" })
      }
    }
  })

  it("never takes what was only partly staged", async () => {
    const volume = await makeVolume()
    writeFiles(volume.folder, { a: "old", ".roost/partial/a": "new" })
    expect((await volume.call(VolumePath.commit)).status).toBe(204)
    expect(contents(volume.folder)).toEqual({ a: "old" })
  })

  it("is finished by a repeat after kill -9", async () => {
    const volume = await makeVolume()
    const files = (prefix: string, content: string) =>
      Object.fromEntries(Array.from({ length: 600 }, (_, index) => [`${prefix}${index}`, content]))
    writeFiles(volume.folder, { ...files("", "old"), ...files(".roost/incoming/", "new"), gone: "old" })
    const watcher = fs.watch(volume.folder)
    const cutOff = Promise.allSettled([volume.call(VolumePath.commit)])
    await once(watcher, "change")
    await volume.mover.stop("SIGKILL")
    watcher.close()
    await cutOff
    volume.mover = await startMover(volume.dataDir)
    expect((await volume.call(VolumePath.commit)).status).toBe(204)
    expect(contents(volume.folder)).toEqual(files("", "new"))
  })
})
