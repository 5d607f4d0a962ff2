import { ControlPath, Header } from "@roosthub/core/protocol"
import { existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { availableExtensions } from "../src/postgres/image/extensions.ts"
import { Postgres } from "../src/postgres/Postgres.ts"
import { engineOf, ok, until, useProject } from "./support/engines.ts"
import { startRuntime, temporaryFolder, Tenant } from "./support/Runtime.ts"

const onPostgres = engineOf("lite-pg")

describe("a project on Postgres", () => {
  const world = useProject(
    "lite-pg",
    `create type mood as enum ('calm', 'busy');
     create table items (
       id bigint generated always as identity primary key, owner uuid default auth.uid(), price numeric(8, 2) check (price > 0),
       moods mood[], data jsonb, blob bytea, day date, at timestamptz, is_new boolean, note text
     );
     alter table items enable row level security;
     create policy own on items using (owner = auth.uid());
     create function whoami() returns jsonb language sql stable
       return jsonb_build_object('role', current_user, 'login', session_user, 'name', auth.jwt() #>> '{user_metadata,name}');
     create function fail() returns void language plpgsql as $$ begin
       insert into items (note) values ('undone'); raise exception 'No way' using hint = 'Ask again'; end $$;
     create function spin() returns void language plpgsql as $$ begin insert into items (note) values ('undone'); loop end loop; end $$;
     create function dive(n int) returns int language plpgsql as $$ begin return dive(n + 1); end $$;
     create function run(statement text) returns void language plpgsql as $$ begin execute statement; end $$;`,
    { ROOST_STATEMENT_TIMEOUT_SECONDS: "3" },
  )
  const refusal = async (sql) => (await world.tenant.tryMigrate(sql, "tried")).body.message

  it("gives and takes values as PostgREST does", async () => {
    const row = {
      price: 10.5,
      moods: ["busy"],
      data: { a: [1] },
      blob: "\\x01ff",
      day: "2026-01-02",
      is_new: true,
      note: "[1]",
    }
    const [stored] = await ok(
      world.ann.db
        .from("items")
        .insert({ ...row, at: "2026-01-02T04:04:05.123456+01:00" })
        .select(),
    )
    expect(stored).toEqual({ ...row, id: 1, owner: world.ann.id, at: "2026-01-02T03:04:05.123456+00:00" })
    expect(
      await ok(
        world.ann.db.from("items").select("id").is("is_new", true).eq("price", 10.5).contains("moods", ["busy"]),
      ),
    ).toEqual([{ id: 1 }])
    expect(await ok(world.bob.db.from("items").select())).toEqual([])
    expect(await world.ann.db.from("items").insert({ price: -1 })).toMatchObject({
      status: 400,
      error: { code: "23514" },
    })
    expect(await world.bob.db.from("items").insert({ owner: world.ann.id })).toMatchObject({
      status: 403,
      error: { code: "42501" },
    })
  })

  it("runs each of many requests at once as its own caller", async () => {
    const callers = [
      [world.ann.db, "authenticated", "ann"],
      [world.tenant.anon, "anon", null],
      [world.bob.db, "authenticated", "bob"],
      [world.tenant.admin, "service_role", null],
    ]
    const all = Array.from({ length: 10 }, () => callers).flat()
    const signIn = world.tenant.anon.auth.signInWithPassword({ email: "ann@example.com", password: "correct horse" })
    expect(await Promise.all(all.map(([db]) => ok(db.rpc("whoami"))))).toEqual(
      all.map(([, role, name]) => ({ role, name, login: "authenticator" })),
    )
    await ok(signIn)
  })

  it("undoes a function that raises, and passes its message on", async () => {
    expect(await world.ann.db.rpc("fail")).toMatchObject({
      status: 400,
      error: { code: "P0001", message: "No way", hint: "Ask again" },
    })
    expect(await world.tenant.rows("select from items where note = 'undone'")).toEqual([])
  })

  it("keeps a revoked privilege revoked, and serves a schema that the role's setting names", async () => {
    await world.tenant.migrate(`
      create table closed (id int); alter table closed enable row level security; revoke all on closed from anon;
      create schema api; grant usage on schema api to anon; create view api.answer as select 42 as n; grant select on api.answer to anon`)
    expect((await world.tenant.anon.from("closed").select()).error.message).toContain("permission denied")
    for (const schema of ["api", "auth", "roost"])
      expect((await world.tenant.admin.schema(schema).from("answer").select()).status).toBe(406)
    await world.tenant.rows("alter role authenticator set pgrst.db_schemas = 'public, api'")
    expect(await ok(world.tenant.anon.schema("api").from("answer").select())).toEqual([{ n: 42 }])
  })

  it("creates each extension that it lists, and refuses any other by name", async () => {
    await world.tenant.migrate(
      availableExtensions.map((name) => `create extension if not exists "${name}" schema extensions cascade;`).join(""),
    )
    const uses =
      "'A'::citext = 'a', unaccent('é'), similarity('ab', 'ab'), '[0,3]'::vector <-> '[4,0]', length(crypt('a', gen_salt('bf')))"
    expect(await world.tenant.rows(`select ${uses}`)).toEqual([[true, "e", 1, 5, 60]])
    for (const name of ["pg_net", "postgis", "file_fdw", "postgres_fdw"])
      expect(await refusal(`create extension if not exists ${name}`)).toContain(
        `extension "${name}" is not available on lite-pg`,
      )
  })

  it("applies a migration whole or not at all, and names the statement and line that failed", async () => {
    const message = await refusal("begin; create table half (id int); commit;\nselect 1,\n  nothing from half;")
    expect(message).toMatch(/Statement 4, line 2 .*column "nothing" does not exist, on line 3/)
    expect(await refusal("create table half (id int); rollback; select 1")).toContain("cannot end")
    expect(await refusal("\\connect other\nselect 1")).toContain("a command of psql")
    await world.tenant.migrate(
      "create table half (id int); create index concurrently on half (id); set search_path = ''; set role anon",
    )
    expect(await world.tenant.rows("select current_user, count(*) from half")).toEqual([["postgres", 0]])
  })

  it("answers a query with its first rows, and finishes one that writes", async () => {
    const query = async (sql) => (await world.tenant.tryQuery(sql)).body
    expect(await query("select generate_series(1, 1e12::bigint)")).toMatchObject({
      row_count: 1000,
      is_truncated: true,
    })
    expect(await query("insert into half select generate_series(1, 2500) returning id")).toMatchObject({
      row_count: 2500,
      is_truncated: true,
    })
    expect((await query("select count(*), 9007199254740993, 1.50 from half")).rows).toEqual([
      [2500, "9007199254740993", 1.5],
    ])
    expect((await query("select 1; select 2")).code).toBe("invalid_query")
    expect((await query("delete from half")).row_count).toBe(2500)
  })

  it("lets no SQL become the superuser, or reach a file or a program", async () => {
    const outside = temporaryFolder()
    writeFileSync(join(outside, "secret"), "secret")
    const attempts = [
      "reset session authorization",
      "set session authorization supabase_admin",
      "select set_config('session_authorization', 'supabase_admin', false)",
      "set role supabase_admin",
      "grant pg_read_server_files to postgres",
      "alter role postgres superuser",
      "update pg_authid set rolsuper = true",
      `select pg_read_file('${outside}/secret')`,
      `select lo_import('${outside}/secret')`,
      `copy (select 1) to '${outside}/written'`,
      "copy (select 1) to program 'id'",
      "load 'plpgsql'",
      "create function f() returns int language internal as 'pg_backend_pid'",
      "alter system set fsync = off",
    ]
    for (const sql of attempts) {
      expect((await world.tenant.tryQuery(sql)).body.message, sql).toMatch(
        /permission denied|cannot be changed|not allowed/,
      )
      expect((await world.tenant.admin.rpc("run", { statement: sql })).error, sql).not.toBeNull()
    }
    expect((await world.tenant.anon.rpc("run", { statement: "set role postgres" })).error.code).toBe("42501")
    expect(readdirSync(outside)).toEqual(["secret"])
  })

  it("lets a function only read once the storage limit is reached", async () => {
    world.tenant.extraHeaders = { [Header.storageLimit]: "1000" }
    onTestFinished(() => void (world.tenant.extraHeaders = {}))
    await ok(world.ann.db.rpc("whoami"))
    expect(await world.ann.db.rpc("fail")).toMatchObject({ status: 507, error: { code: "quota_exceeded" } })
  })

  it("ends a runaway statement, undoes it, and serves the requests that waited", async () => {
    expect((await world.ann.db.rpc("dive", { n: 1 })).error.code).toBe("54001")
    const spinning = world.ann.db.rpc("spin").then((it) => it)
    expect((await fetch(`http://127.0.0.1:${world.runtime.port}${ControlPath.health}`)).status).toBe(200)
    const waiting = ok(world.ann.db.from("items").select("id"))
    expect((await spinning).error.code).toBe("57014")
    expect(await waiting).toEqual([{ id: 1 }])
    expect(await world.tenant.rows("select from items where note = 'undone'")).toEqual([])
  })

  it("vacuums and trims its log by itself", async () => {
    await world.tenant.migrate(
      "create table churn as select repeat(g::text, 100) as filler from generate_series(1, 40000) g; delete from churn",
    )
    await until(() => readdirSync(join(world.folder, "postgres/pg_wal")).length < 10).is(true)
    expect(await world.tenant.rows("select pg_relation_size('churn')")).toEqual([[0]])
  })

  it("is refused to a second process, and to lite", async () => {
    const refusals = []
    for (const env of [onPostgres, {}]) {
      const other = Object.assign(Object.create(Tenant.prototype), world.tenant, {
        runtime: await startRuntime(world.runtime.dataDir, env),
      })
      refusals.push((await other.tryQuery("select 1")).body.code)
    }
    expect(refusals).toEqual(["database_in_use", "wrong_template"])
  })

  it("keeps even a superuser, whom an imported folder can make, inside its folder", async () => {
    await world.tenant.control(ControlPath.close)
    const outside = temporaryFolder()
    writeFileSync(join(outside, "secret"), "secret")
    const postgres = new Postgres(join(world.folder, "postgres"))
    const session = await postgres.acquire()
    await session.logIn("supabase_admin")
    for (const path of [`${outside}/secret`, `/pglite/data/../../..${outside}/secret`, "../postgres.lock"])
      await expect(session.run(`select pg_read_file('${path}')`)).rejects.toThrow("No such file")
    await expect(session.run(`copy (select 1) to '${outside}/written'`)).rejects.toThrow("No such file")
    await expect(session.run("create tablespace linked location '/tmp'")).rejects.toThrow(
      /symbolic link.*not permitted/,
    )
    postgres.release()
    await postgres.close()

    symlinkSync("../storage", join(world.folder, "postgres/base/link"))
    expect((await world.tenant.tryQuery("select 1")).body.message).toContain('holds the link "link"')
    rmSync(join(world.folder, "postgres/base/link"))
  })
})

it("loses no acknowledged write to kill -9, and half of no transaction", async () => {
  const dataDir = temporaryFolder()
  const tenant = await new Tenant(await startRuntime(dataDir, onPostgres)).migrate(
    "create table log (id int, half int, primary key (id, half))",
  )
  const acknowledged = []
  let next = 0
  for (const count of [40, 90]) {
    const write = async () => {
      for (let id = next++; ; id = next++) {
        const { error } = await tenant.admin.from("log").insert([
          { id, half: 1 },
          { id, half: 2 },
        ])
        if (error !== null) return
        if (acknowledged.push(id) === count) tenant.runtime.process.kill("SIGKILL")
      }
    }
    await Promise.all([write(), write(), write()])
    await tenant.runtime.exited
    tenant.runtime = await startRuntime(dataDir, onPostgres)
  }
  const halves = new Map(await tenant.rows("select id, count(*) from log group by id"))
  expect(acknowledged.length).toBeGreaterThanOrEqual(90)
  expect([acknowledged.filter((id) => !halves.has(id)), new Set(halves.values())]).toEqual([[], new Set([2])])
})

describe("converting from lite", () => {
  const schema = `
    create type mood as enum ('calm', 'busy');
    create table things (
      id serial primary key, owner uuid references auth.users default auth.uid(), name text, big bigint, ratio float8,
      is_on boolean, moods mood[], tags text[], grid text[], counts int[], data jsonb, at timestamptz, day date, loud text generated always as (upper(name)) stored
    );
    create table seen (id int);
    create function see() returns trigger language plpgsql as $$ begin insert into seen values (new.id); return new; end $$;
    create trigger see after insert on things for each row execute function see();
    insert into things (name) values ('seeded'), ('gone');
    alter table things enable row level security;
    create policy own on things using (owner = auth.uid());
    insert into storage.buckets (id, name, public) values ('files', 'files', true);`

  it("leaves the project on lite if Postgres refuses a row, and otherwise keeps rows, users, sessions and objects", async () => {
    const dataDir = temporaryFolder()
    const tenant = await new Tenant(await startRuntime(dataDir)).migrate(schema)
    const ann = await tenant.signUp("ann")
    const thing = {
      name: 'it\'s \\ "é"',
      big: 2 ** 53 - 1,
      ratio: 0.1,
      is_on: false,
      moods: [],
      tags: ["a,b", "NULL"],
      grid: [
        ['a"\\', "NULL"],
        ["{b,c}", "d"],
      ],
      counts: [
        [1, 2],
        [3, 4],
      ],
      data: { a: [null] },
      day: "2026-01-02",
    }
    await ok(ann.db.from("things").insert([thing, { ...thing, name: "nul \0" }]))
    await ok(tenant.admin.storage.from("files").upload("a/b.txt", "kept"))
    const prepare = async () => (await tenant.control(ControlPath.preparePostgres)).json()

    expect((await prepare()).message).toContain('Postgres refused a row of "things"')
    expect(readdirSync(join(dataDir, tenant.id)).filter((name) => name.startsWith("postgres"))).toEqual([])
    await ok(tenant.admin.from("things").delete().in("id", [2, 4]))
    const history = await tenant.history()

    // With no preparation, as when a backup from before a conversion is restored.
    await tenant.runtime.stop()
    tenant.runtime = await startRuntime(dataDir, onPostgres)
    expect(await ok(ann.db.from("things").select())).toEqual([
      { ...thing, id: 3, owner: ann.id, at: null, loud: 'IT\'S \\ "É"' },
    ])
    expect(await ok(ann.db.from("things").insert({}).select("id"))).toEqual([{ id: 5 }])
    expect(await tenant.rows("select (select array_agg(id order by id) from things), array_agg(id) from seen")).toEqual(
      [
        [
          [1, 3, 5],
          [1, 2, 3, 4, 5],
        ],
      ],
    )
    expect(await tenant.history()).toEqual(history)
    await ok(ann.db.auth.refreshSession())
    await ok(tenant.anon.auth.signInWithPassword({ email: "ann@example.com", password: "correct horse" }))
    expect(await (await ok(tenant.anon.storage.from("files").download("a/b.txt"))).text()).toBe("kept")
    expect(existsSync(join(dataDir, tenant.id, "database.sqlite"))).toBe(false)
  })

  it("drops a prepared copy as soon as lite opens the project again", async () => {
    const dataDir = temporaryFolder()
    const tenant = new Tenant(await startRuntime(dataDir))
    expect(await (await tenant.control(ControlPath.preparePostgres)).json()).toBeNull()
    expect(existsSync(join(dataDir, tenant.id, "postgres"))).toBe(true)
    await tenant.history()
    expect(existsSync(join(dataDir, tenant.id, "postgres"))).toBe(false)
  })
})
