import { chunkBytes, type Part } from "@roosthub/core/internal/protocol/transport"
import fc from "fast-check"
import { execFileSync } from "node:child_process"
import { buffer } from "node:stream/consumers"
import { gzipSync, zstdCompressSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { fromTar, toTar } from "../src/volume/tar/index.ts"
import { temporaryFolder } from "./support/Runtime.ts"
import {
  chunk,
  completed,
  contentOf,
  describeFolder,
  entry,
  makeVolume,
  pathsOf,
  streamed,
  trees,
  writeFiles,
  writeTree,
} from "./support/volumes.ts"

const maxBuffer = 64 * chunkBytes

/** What a shell script prints in an empty folder. */
const madeBy = (script: string): Buffer =>
  execFileSync("sh", ["-ec", script], { cwd: temporaryFolder(), stdio: "pipe", maxBuffer })

const read = (tar: Uint8Array, maxBytes = maxBuffer): Promise<Array<Part>> =>
  Array.fromAsync(fromTar(streamed([tar]), maxBytes))

const refusal = (problem: string, code = "invalid_archive") => ({ code, message: expect.stringContaining(problem) })

describe("any tree", () => {
  it("comes back from a tar, whether GNU tar or Roost wrote or read it", async () => {
    const target = await makeVolume()
    const packings = fc.constantFrom<(tar: Buffer) => Buffer>((tar) => tar, gzipSync, zstdCompressSync)
    const property = fc.asyncProperty(trees, packings, fc.constantFrom("gnu", "pax"), async (tree, pack, format) => {
      const [source, opened] = [target.sibling(), temporaryFolder()]
      writeTree(source.folder, tree)
      const expected = describeFolder(source.folder, 1000)
      const ours = await buffer(toTar(streamed(completed(await source.export()))))
      execFileSync("tar", ["-xp", "-C", opened], { input: ours, stdio: "pipe" })
      expect(describeFolder(opened, 1000)).toEqual(expected)
      for (const tar of [ours, execFileSync("tar", ["-c", "-H", format, "-C", source.folder, "."], { maxBuffer })]) {
        await target.import(await read(pack(tar)))
        expect(describeFolder(target.folder, 1000)).toEqual(expected)
      }
    })
    await fc.assert(property, { seed: 5, numRuns: 8 })
  })
})

describe("toTar", () => {
  it.each([
    ["checksum", [entry("a", "file", { size: 1 }), { ...chunk("x"), digest: chunk("y").digest }]],
    ["stated size", [entry("a", "file", { size: 2 }), chunk("x")]],
    ["stated size", [entry("a", "file", { size: 1 }), chunk("x"), chunk("y")]],
    ["no size", [entry("a")]],
  ])("fails on a file with a bad %s", async (problem, parts) => {
    await expect(buffer(toTar(streamed<Part>(parts)))).rejects.toMatchObject(refusal(problem))
  })
})

describe("fromTar", () => {
  it("makes missing folders, tames modes and times, and skips the work folder", async () => {
    const parts = await read(
      madeBy(`mkdir -p a/b .roost; echo hi > a/b/f; touch .roost/x; ln -s ../../a a/b/up; chmod 4755 a/b/f
        touch -d 1960-01-01 a/b/f; tar -c --no-recursion ./a/b/f a/b/up a .roost/x`),
    )
    expect(pathsOf(parts)).toEqual(["a", "a/b", "a/b/f", "a/b/up"])
    expect(parts[2]).toEqual({ path: "a/b/f", type: "file", mode: 0o755, modified: 0, size: 3 })
    expect(contentOf(parts, "a/b/f").toString()).toBe("hi\n")
  })

  it("drops the attribute files of macOS, but not others with such a name", async () => {
    const folder = temporaryFolder()
    writeFiles(folder, { "._a": "\0\x05\x16\x07\0\x02\0\0Mac OS X        ", "._b": "mine" })
    expect(pathsOf(await read(execFileSync("tar", ["-c", "-C", folder, "."])))).toEqual(["._b"])
  })

  it.each([
    ['"../f" has ".."', "touch f; tar -cP --transform s,^,../, f"],
    ['"/f" has an absolute path', "touch f; tar -cP --transform s,^,/, f"],
    ['"f" appears twice', "touch f; tar -c --hard-dereference f ./f"],
    ['"p" is a FIFO', "mkfifo p; tar -c p"],
    ['"dev/null" is a device', "tar -c -C / dev/null"],
    ['"g" is a hard link', "touch f; ln f g; tar -c f g"],
    ["sparse", "truncate -s 1M f; tar -cS f"],
    ['"l/f" lies under a link', "mkdir d; touch d/f; ln -s d l; tar -c l l/f"],
    ['"l" appears twice', "mkdir d; touch d/f; ln -s d l; tar -c l/f l"],
    ['"l" is a link that can point outside', "ln -s /somewhere l; tar -c l"],
    ['"d/l" is a link that can point outside', "mkdir d; ln -s ../.. d/l; tar -c d"],
    ['"m" is a link that can point outside', "ln -s . l; ln -s l/.. m; tar -c l m"],
    ["not UTF-8", "touch \"$(printf '\\377')\"; tar -c ."],
    ["a zip file", "printf 'PK\\003\\004 and so on'"],
    ["not a tar", "seq 1000 | gzip"],
    ["empty", "true"],
  ])("refuses an archive: %s", async (problem, script) => {
    await expect(read(madeBy(script))).rejects.toMatchObject(refusal(problem))
  })

  it("refuses a tar that is cut anywhere, even between two entries", async () => {
    const tar = madeBy("seq 200 > a; seq 9 > b; tar -c -b 1 a b")
    expect(pathsOf(await read(tar))).toEqual(["a", "b"])
    const gzip = gzipSync(tar)
    const zstd = zstdCompressSync(tar)
    const blocks = Array.from({ length: tar.length / 512 }, (_, block) => block * 512)
    const cuts = blocks.flatMap((at) => [at, at + 1, at + 511]).map((length) => tar.subarray(0, length))
    for (const packed of [gzip, zstd]) for (let at = 1; at < packed.length; at += 7) cuts.push(packed.subarray(0, -at))
    for (const cut of cuts) await expect(read(cut)).rejects.toMatchObject({ code: "invalid_archive" })
    const altered = gzip.with(-6, gzip.readUint8(gzip.length - 6) ^ 1)
    await expect(read(altered)).rejects.toMatchObject(refusal("gzip compression is damaged"))
  })

  it("refuses an archive that expands too far, and stops reading it", async () => {
    const tar = madeBy("head -c 5000 /dev/zero > f; tar -c f")
    expect(pathsOf(await read(tar, 5000))).toEqual(["f"])
    await expect(read(tar, 4999)).rejects.toMatchObject(refusal("4999 bytes", "archive_too_large"))
    const zeros = gzipSync(Buffer.alloc(chunkBytes))
    const ended = Promise.withResolvers<void>()
    async function* endless(): AsyncGenerator<Uint8Array> {
      try {
        yield gzipSync(tar)
        for (;;) yield zeros
      } finally {
        ended.resolve()
      }
    }
    await expect(Array.fromAsync(fromTar(endless(), 5000))).rejects.toMatchObject({ code: "archive_too_large" })
    await ended.promise
  })
})

it("passes on the error of a source as it is", async () => {
  const failure = new Error("The upload was cut off")
  async function* failing<A>(...items: ReadonlyArray<A>): AsyncGenerator<A> {
    yield* items
    throw failure
  }
  const tar = madeBy("head -c 400000 /dev/urandom > f; tar -c f")
  for (const bytes of [tar, gzipSync(tar), zstdCompressSync(tar)]) {
    for (const length of [10, 200_000, bytes.length]) {
      await expect(Array.fromAsync(fromTar(failing(bytes.subarray(0, length)), maxBuffer))).rejects.toBe(failure)
    }
  }
  const parts = [entry("a", "file", { size: 99 }), ...Array.from({ length: 9 }, () => chunk("x"))]
  await expect(buffer(toTar(failing<Part>(...parts)))).rejects.toBe(failure)
})
