import { decodeText } from "@roosthub/core/protocol"
import { createClient } from "@supabase/supabase-js"
import * as Effect from "effect/Effect"
import { execFileSync } from "node:child_process"
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { type FolderOptions, type ServedFolder, serveFolder } from "../src/index.ts"
import { makeMigration } from "../src/project/Migration.ts"
import { todos, visible } from "./support/fixtures.ts"
import { eventually, temporaryFolder } from "./support/Runtime.ts"

const write = (dir: string, name: string, content: string | Uint8Array): void => {
  mkdirSync(join(dir, "supabase", "migrations"), { recursive: true })
  writeFileSync(join(dir, "supabase", "migrations", name), content)
}

const start = (dir: string, options: Partial<FolderOptions> = {}) =>
  serveFolder({ dir, host: "127.0.0.1", port: 0, ...options })

const whileServing = <A>(dir: string, use: (served: ServedFolder) => Promise<A>): Promise<A> =>
  Effect.runPromise(Effect.scoped(Effect.flatMap(start(dir), (served) => Effect.promise(() => use(served)))))

const failureOf = (dir: string, options?: Partial<FolderOptions>): Promise<string> =>
  Effect.runPromise(Effect.scoped(Effect.flip(start(dir, options)))).then((error) => `${error._tag}: ${error.message}`)

const clientOf = (served: ServedFolder, key = served.publishableKey) =>
  createClient(served.url, key, { auth: { persistSession: false, autoRefreshToken: false } })

/** What is printed during the running test. */
const printed = (method: "log" | "error"): Array<string> => {
  const lines: Array<string> = []
  const spy = vi.spyOn(console, method).mockImplementation((line: unknown) => void lines.push(String(line)))
  onTestFinished(() => spy.mockRestore())
  return lines
}

describe("serving a folder", () => {
  it("names the flag for a migration that needs Postgres, and stays on Postgres afterwards", async () => {
    const dir = temporaryFolder()
    write(dir, "001_kept.sql", "create table kept (n int); insert into kept values (7)")
    write(dir, "002_total.sql", "create function total() returns bigint return (select sum(n) from kept)")
    expect(await failureOf(dir)).toContain("run: roost dev --template lite-pg")
    await Effect.runPromise(Effect.scoped(start(dir, { template: "lite-pg" })))
    expect(await whileServing(dir, async (served) => (await clientOf(served).rpc("total")).data)).toBe(7)
  })

  it("serves its functions, and follows a file that is renamed", async () => {
    const dir = temporaryFolder()
    const at = (name) => join(dir, "functions", name)
    const route = (name) => JSON.stringify({ [name]: { routes: [{ method: "GET", path: "/x" }] } })
    mkdirSync(at(""))
    writeFileSync(at("first.ts"), "export default (ctx) => ctx.function_name")
    writeFileSync(at("roost.json"), route("first"))
    printed("log")
    await whileServing(dir, async ({ url }) => {
      expect(await (await fetch(`${url}/x`)).text()).toBe("first")
      renameSync(at("first.ts"), at("second.ts"))
      writeFileSync(at("roost.json"), route("second"))
      await eventually(async () => expect(await (await fetch(`${url}/x`)).text()).toBe("second"))
      expect((await fetch(`${url}/functions/v1/first`)).status).toBe(404)
    })
  })

  it("applies its migrations in order, and keeps data and keys across restarts", async () => {
    const dir = temporaryFolder()
    write(dir, "002_note.sql", "alter table todos add column note text")
    write(dir, "001_todos.sql", todos)
    write(dir, "README.md", "Not SQL")
    const first = await whileServing(dir, async (served) => {
      const db = clientOf(served)
      await db.auth.signUp({ email: "ann@example.com", password: "correct horse" })
      await db.from("todos").insert({ task: "kept", note: "n" }).throwOnError()
      expect((await fetch(`${served.url}/_system/config`)).status).toBe(404)
      return served
    })
    expect(first.applied).toEqual(["001_todos.sql", "002_note.sql"])
    expect(readdirSync(join(dir, ".roost")).toSorted()).toEqual([".gitignore", "database.sqlite", "keys.json"])
    expect(readFileSync(join(dir, ".roost", ".gitignore"), "utf8")).toBe("*\n")
    expect(statSync(join(dir, ".roost", "keys.json")).mode & 0o777).toBe(0o600)

    await whileServing(dir, async (served) => {
      expect(served).toEqual({ ...first, url: served.url, applied: [] })
      expect(await visible(clientOf(served), "todos", "task")).toEqual([])
      expect(await visible(clientOf(served, served.secretKey), "todos", "task")).toEqual(["kept"])
    })
  })

  it("applies files as they appear, and goes on serving past a bad or edited one", async () => {
    const dir = temporaryFolder()
    const [notes, errors] = [printed("log"), printed("error")]
    await whileServing(dir, async (served) => {
      write(dir, "1.sql", "create table a (v int);\ncreate tabel b (v int);")
      await eventually(() => expect(errors.join()).toMatch(/"1\.sql".*line 2/))
      write(dir, "1.sql", "create table a (v int); insert into a values (1)")
      write(dir, "2.sql", "")
      await eventually(() => expect(notes).toEqual(["Applied 1.sql"]))
      write(dir, "2.sql", "insert into a values (2)")
      await eventually(() => expect(notes).toContain("Applied 2.sql"))
      write(dir, "1.sql", "create table a (v text)")
      await eventually(() => expect(errors.join()).toContain("1.sql was changed after it was applied"))
      expect(await visible(clientOf(served), "a", "v")).toEqual([1, 2])
    })
    expect(await failureOf(dir)).toContain("put it in a new file")
  })

  it("prints auth mail, with a link that works and a code too long to guess", async () => {
    const notes = printed("log")
    await whileServing(temporaryFolder(), async (served) => {
      await clientOf(served).auth.signInWithOtp({ email: "ann@example.com" })
      const [link = ""] = /http\S+verify\S+/.exec(notes.join("\n")) ?? []
      expect((await fetch(link, { redirect: "manual" })).headers.get("location")).toContain("access_token=")
      expect(notes.join("\n")).toMatch(/\b\d{20}\b/)
    })
  })

  it("says why it cannot start", async () => {
    const [dir, other] = [temporaryFolder(), temporaryFolder()]
    expect(await failureOf(join(dir, "missing"))).toMatch(/^FolderError: There is no folder at .*missing/)
    await whileServing(dir, async ({ url }) => {
      expect(await failureOf(dir)).toContain("another server is using it")
      expect(await failureOf(other, { dataDir: join(dir, ".roost") })).toContain("another server is using it")
      expect(await failureOf(other, { port: Number(new URL(url).port) })).toContain("it is in use")
    })
    write(other, "bad.sql", "\n\ntruncate t")
    expect(await failureOf(other)).toMatch(/"bad\.sql".*line 3.*use DELETE/)
  })

  it("is imported without the library", () => {
    const script = `
      import { registerHooks } from "node:module"
      registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) })
      await import(${JSON.stringify(new URL("../dist/index.js", import.meta.url))})`
    const loaded = execFileSync(process.execPath, ["--input-type=module", "--eval", script], { encoding: "utf8" })
    expect(loaded).not.toMatch(/supabase|libpg-query|kysely|sqlite/)
    // The library is part of the bundle, where only its size tells of it.
    const own = loaded.split("\n").filter((url) => url.includes("/runtime/dist/"))
    expect(own).toContainEqual(expect.stringContaining("index.js"))
    expect(own.reduce((bytes, url) => bytes + statSync(new URL(url)).size, 0)).toBeLessThan(20_000)
  })
})

describe("reading an SQL file", () => {
  const sql = "-- Café\n\ncreate table t (v text);\ninsert into t values ('é 😀');\n"
  const checksumOf = (bytes: Uint8Array) => makeMigration({ name: "a.sql", sql: decodeText("a.sql", bytes) }).checksum

  it.each([
    ["a byte-order mark", Buffer.from(`\uFEFF${sql}`)],
    ["CRLF", Buffer.from(sql.replaceAll("\n", "\r\n"))],
    ["CR", Buffer.from(sql.replaceAll("\n", "\r"))],
    ["stray spaces", Buffer.from(`\n ${sql.replaceAll("\n", " \t\n")}\n`)],
    ["UTF-16", Buffer.from(`\uFEFF${sql}`, "utf16le")],
    ["unmarked UTF-16", Buffer.from(sql, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\uFEFF${sql}`, "utf16le").swap16()],
    ["unmarked big-endian UTF-16", Buffer.from(sql, "utf16le").swap16()],
  ])("gives the same checksum with %s", (_, bytes) => {
    expect(checksumOf(bytes)).toBe(checksumOf(Buffer.from(sql)))
  })

  it("does not guess at a code page", () => {
    expect(() => checksumOf(Buffer.from("\n-- Café", "latin1"))).toThrow(
      "a.sql is not UTF-8 or UTF-16 text, from line 2",
    )
  })
})
