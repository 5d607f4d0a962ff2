import { afterAll, describe, expect, it } from "@effect/vitest"
import { Dialect, DumpPage, dumpStore, loadStore, schemaVersion } from "@roosthub/core/internal"
import { Context, Effect, Layer, Record, Redacted, Schema, Stream } from "effect"
import { SqlClient } from "effect/sql"
import { randomUUID } from "node:crypto"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { inject } from "vitest"
import { createDatabase } from "../../../test/support/postgres.ts"
import { tablesAt } from "../../core/src/store/tables.ts"
import { PostgresStore } from "../src/store/postgres/index.ts"
import { SqliteStore } from "../src/store/sqlite/index.ts"

const folder = mkdtempSync(join(tmpdir(), "roost-dump-"))
afterAll(() => rmSync(folder, { recursive: true }))

const sqlite = {
  name: "SQLite",
  layer: async () => SqliteStore.layer({ filename: join(folder, randomUUID()) }),
  catalog: "select name from sqlite_schema where type = 'table' and name not like 'sqlite%'",
}
const postgres = {
  name: "Postgres",
  layer: async () => PostgresStore.layer({ url: Redacted.make(await createDatabase(inject("postgresUrl"))) }),
  catalog: "select tablename::text as name from pg_tables where schemaname = 'public'",
}
const kinds = inject("postgresUrl") === undefined ? [sqlite] : [sqlite, postgres]

const open = Effect.fnUntraced(function* (kind) {
  const context = yield* Layer.build(yield* Effect.promise(kind.layer))
  const pages = Stream.provideContext(dumpStore, context)
  return {
    pages,
    sql: Context.get(context, SqlClient.SqlClient),
    dialect: Context.get(context, Dialect),
    dump: Stream.runCollect(pages),
    load: (version, stream) => Effect.provideContext(loadStore(version, stream), context),
  }
})

// These rows are in the shape of released versions, so later migrations leave them valid.
const created_at = "2026-03-04T05:06:07.089Z"
const user = {
  id: "u",
  email: "a@example.com",
  name: `Zoë "🐔" \\ '\n`,
  role: "owner",
  password_hash: null,
  created_at,
}
const project = {
  id: "p",
  org_id: "o",
  instance_id: "i",
  name: "007",
  slug: "shop",
  template: "lite",
  is_dedicated: false,
  idle_timeout_seconds: 900,
  keep_alive: true,
  passive: '{"paths": []}',
  is_deleting: false,
  sealed_keys: "keys",
  created_at,
}
const event = { id: "e", action: "project.create", target: "p", details: "{}", created_at }
const rowsAt1 = {
  // Before the rows that it refers to.
  projects: project,
  settings: { name: "hub_id", value: "dumped" },
  users: user,
  orgs: { id: "o", name: "Org", slug: "org", created_at },
  instances: { id: "i", org_id: "o", project_id: null, template: "lite", created_at },
}
const rowsAt3 = { ...rowsAt1, users: { ...user, is_active: false }, audit_events: event }

const pagesOf = (rows) => Stream.fromIterable(Object.entries(rows).map(([table, row]) => ({ table, rows: [row] })))
const rowsIn = (pages, table) => pages.filter((page) => page.table === table).flatMap((page) => page.rows)
const withBits = (row) => Record.map(row, (value) => (typeof value === "boolean" ? Number(value) : value))
const comparable = (pages) => pages.map(({ table, rows }) => ({ table, rows: rows.map(withBits) }))
const test = (title, body) => it.live(title, () => Effect.gen(body))

describe.each(kinds)("a dump of $name", (kind) => {
  for (const other of kinds) {
    test(`loads into ${other.name} through JSON with every value intact`, function* () {
      const [source, target] = [yield* open(kind), yield* open(other)]
      yield* source.load(3, pagesOf(rowsAt3))
      yield* source.sql`update projects set storage_bytes = 9007199254740993`
      yield* target.sql`insert into settings (name, value) values ('hub_id', 'new'), ('other', 'new')`
      const pages = Schema.decodeUnknownSync(Schema.Array(DumpPage))(JSON.parse(JSON.stringify(yield* source.dump)))
      yield* target.load(schemaVersion, Stream.fromIterable(pages))

      const loaded = comparable(yield* target.dump)
      expect(loaded).toEqual(comparable(pages))
      for (const [table, row] of Object.entries(rowsAt3)) {
        expect(rowsIn(loaded, table)).toContainEqual(expect.objectContaining(withBits(row)))
      }
      expect(rowsIn(loaded, "projects")).toMatchObject([{ storage_bytes: "9007199254740993" }])
      yield* Effect.flip(target.sql`update audit_events set action = 'x'`)
      yield* Effect.flip(target.sql`update projects set org_id = 'absent'`)
    })
  }

  test("covers every table that the migrations make", function* () {
    const { sql, dialect } = yield* open(kind)
    const names = (yield* sql.unsafe(kind.catalog)).map(({ name }) => name)
    expect(new Set([...tablesAt(dialect, schemaVersion), "roost_migrations"])).toEqual(new Set(names))
  })

  test("from an older version is migrated, and leaves other programs' tables alone", function* () {
    const { sql, load, dump } = yield* open(kind)
    yield* sql`create table visitors as select 'kept' as name`
    yield* load(1, pagesOf(rowsAt1))
    const pages = comparable(yield* dump)
    expect(rowsIn(pages, "users")).toMatchObject([{ ...user, is_active: 1 }])
    expect(rowsIn(pages, "projects")).toMatchObject([{ id: "p", visibility: "private" }])
    expect(rowsIn(pages, "visitors")).toEqual([])
    expect(yield* sql`select name from visitors`).toEqual([{ name: "kept" }])
  })

  test("shows one moment, in bounded pages, while writes go on", function* () {
    const { sql, load, dump, pages } = yield* open(kind)
    const settings = Array.from({ length: 4500 }, (_, n) => ({ name: `n${n}`, value: "é".repeat(n < 300 ? 4000 : 1) }))
    yield* load(3, Stream.concat(pagesOf(rowsAt3), Stream.make({ table: "settings", rows: settings })))
    const before = yield* dump
    const write = Effect.andThen(
      sql`update settings set value = 'later' where name = 'n4499'`,
      sql`delete from projects`,
    )
    expect(yield* Stream.runCollect(Stream.tap(pages, () => write))).toEqual(before)

    expect(rowsIn(before, "settings")).toEqual(expect.arrayContaining([settings[0], settings.at(-1)]))
    expect(rowsIn(before, "settings").filter(({ name }) => /^n\d+$/.test(name))).toHaveLength(settings.length)
    for (const { rows } of before) {
      expect(rows.length).toBeLessThanOrEqual(2000)
      expect(Buffer.byteLength(JSON.stringify(rows))).toBeLessThanOrEqual(2 ** 20 + 1)
    }
    expect(rowsIn(yield* dump, "projects")).toEqual([])
  })

  test("gives its connection back when it is abandoned", function* () {
    const { sql, load, pages } = yield* open(kind)
    yield* load(3, pagesOf(rowsAt3))
    // More often than the pool has connections.
    for (let round = 0; round < 12; round++) {
      yield* Stream.runDrain(Stream.take(pages, 1))
      expect(yield* sql`update orgs set name = 'renamed' returning id`).toHaveLength(1)
    }
  })

  test("is refused when a newer version has migrated the store", function* () {
    const { sql, dump } = yield* open(kind)
    yield* sql`insert into roost_migrations (migration_id, name) values (${schemaVersion + 1}, 'newer')`
    expect((yield* Effect.flip(dump))._tag).toBe("Unavailable")
  })

  test("that cannot be loaded leaves the store as it was", function* () {
    const { sql, load, dump } = yield* open(kind)
    yield* sql`insert into settings (name, value) values ('hub_id', 'mine')`
    const before = yield* dump
    const broken = Stream.concat(pagesOf(rowsAt1), Stream.fail(new Error("the download broke off")))
    for (const [version, pages, message] of [
      [1, broken, /^the download broke off$/],
      [schemaVersion + 1, Stream.empty, /newer version of Roost/],
      [0, Stream.empty, /no schema version/],
      [1, pagesOf(rowsAt3), /is_active/],
      [1, pagesOf({ roost_migrations: { migration_id: 99, name: "x" } }), /no table "roost_migrations"/],
      [1, pagesOf({ projects: project }), /foreign key/],
      [1, Stream.make({ table: "users", rows: [user, { id: "v" }] }), /differ in their columns/],
    ]) {
      expect((yield* Effect.flip(load(version, pages))).message).toMatch(message)
      expect(yield* dump).toEqual(before)
    }

    yield* load(3, pagesOf(rowsAt3))
    const inUse = yield* dump
    const error = yield* Effect.flip(load(3, Stream.empty))
    expect(error).toMatchObject({ _tag: "StartupError", message: expect.stringContaining("already has users") })
    expect(yield* dump).toEqual(inUse)
  })
})

test("a store in memory can be dumped too", function* () {
  const { load, dump } = yield* open({ layer: async () => SqliteStore.layer({ filename: ":memory:" }) })
  yield* load(3, pagesOf(rowsAt3))
  expect(rowsIn(yield* dump, "users")).toMatchObject([user])
})
