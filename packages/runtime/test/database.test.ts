import { getAuthSchemaSql, translatePostgresDdl } from "@supabase/lite"
import { readdirSync } from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { describe, expect, it } from "vitest"
import { authUsers } from "../src/catalog/authUsers.ts"
import { openDatabase } from "../src/database/Database.ts"
import { initializeIfEmpty } from "../src/database/metadata.ts"
import { databaseFile } from "../src/project/layout.ts"
import { temporaryFolder } from "./support/Runtime.ts"

const authColumns = (sqlite: DatabaseSync): ReadonlyArray<unknown> =>
  sqlite
    .prepare(
      `SELECT concat_ws(' ', t.name, c.name, c.type, c."notnull") AS line
       FROM sqlite_schema t, pragma_table_xinfo(t.name) c WHERE t.name GLOB 'auth.*' ORDER BY 1`,
    )
    .all()
    .map(({ line }) => line)

describe("a project's database", () => {
  it("has the auth tables that the library expects", async () => {
    using expected = new DatabaseSync(":memory:")
    expected.exec(await translatePostgresDdl(getAuthSchemaSql()))
    using sqlite = openDatabase(temporaryFolder()).sqlite
    expect(authColumns(sqlite)).toEqual(authColumns(expected))
    sqlite.prepare(`SELECT ${authUsers.columns.map(({ name }) => name).join()} FROM "auth.users"`)
  })

  it("gains the tables of Storage and Realtime if it is of the first format", () => {
    const folder = temporaryFolder()
    const first = new DatabaseSync(join(folder, databaseFile))
    initializeIfEmpty(first)
    first.exec(`INSERT INTO "auth.users" (id) VALUES ('kept')`)
    expect(first.prepare("PRAGMA user_version").get()).toEqual({ user_version: 1 })
    first.close()
    openDatabase(folder).sqlite.close()
    using sqlite = openDatabase(folder).sqlite
    expect(sqlite.prepare(`SELECT id FROM "auth.users" UNION SELECT id FROM "storage.objects"`).all()).toEqual([
      { id: "kept" },
    ])
  })

  it("writes ahead to a log", () => {
    using sqlite = openDatabase(temporaryFolder()).sqlite
    expect(sqlite.prepare("PRAGMA journal_mode").get()).toEqual({ journal_mode: "wal" })
  })

  it("cannot reach another file even with SQL of SQLite's own", () => {
    const elsewhere = temporaryFolder()
    using sqlite = openDatabase(temporaryFolder()).sqlite
    expect(() => sqlite.exec(`ATTACH '${elsewhere}/a' AS a`)).toThrow("too many attached")
    expect(() => sqlite.exec(`VACUUM INTO '${elsewhere}/b'`)).toThrow("too many attached")
    expect(() => sqlite.exec(`SELECT load_extension('${elsewhere}/c')`)).toThrow("not authorized")
    expect(readdirSync(elsewhere)).toEqual([])
  })

  it("still opens after another tool has vacuumed and analyzed it", () => {
    const folder = temporaryFolder()
    openDatabase(folder).sqlite.close()
    const tool = new DatabaseSync(join(folder, databaseFile))
    tool.exec("VACUUM; ANALYZE")
    tool.close()
    openDatabase(folder).sqlite.close()
  })
})
