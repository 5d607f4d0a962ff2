/** The table in docs/supabase.md is what these probes find. "no" is a refusal: a wrong answer fails the test. */
import { ControlPath, Header } from "@roosthub/core/protocol"
import { readFileSync } from "node:fs"
import { describe, expect, it } from "vitest"
import { changesFor, joined, templates, until, useProject } from "./support/engines.ts"

class Refused extends Error {}

const got = async (call) => {
  const { data, error } = await call
  if (error !== null) throw new Refused(error.message)
  return data
}

const apply = async ({ tenant }, sql) => {
  const { status, body } = await tenant.tryMigrate(sql)
  if (status === 201) return
  expect(body.message).toMatch(tenant.isOnPostgres || sql.includes("pg_cron") ? /not available/ : /it needs Postgres/)
  throw new Refused(body.message)
}

const sqlProbe = (sql, query, expected) => async (world) => {
  await apply(world, sql)
  expect(await world.tenant.rows(query)).toEqual([[expected]])
}

const filterProbe =
  (filter) =>
  async ({ tenant }) =>
    expect(await got(filter(tenant.anon.from("books").select("id")))).toEqual([{ id: 1 }])

const signInWith = async (tenant, provider) => {
  const { url } = await got(tenant.anon.auth.signInWithOAuth({ provider }))
  const redirect = async (path) =>
    new URL((await tenant.fetch(path, { redirect: "manual" })).headers.get("location") ?? "none:")
  const state = (await redirect(url.slice(tenant.settings.url.length))).searchParams.get("state")
  if (state === null) throw new Refused()
  const landing = await redirect(`/auth/v1/callback?code=the-code&state=${state}`)
  const { user } = await got(tenant.anon.auth.getUser(new URLSearchParams(landing.hash.slice(1)).get("access_token")))
  expect(user).toMatchObject({ email: `${provider}@example.com`, app_metadata: { provider } })
}

const probes = {
  "Tables, constraints, enums, views and policies": sqlProbe(
    "create type size as enum ('s'); create table sized (size size primary key check (size = 's')); create view sizes as select * from sized; create policy open on sized using (true); insert into sized values ('s')",
    "select * from sizes",
    "s",
  ),
  "Row triggers, also on `auth.users`": async (world) => {
    await apply(
      world,
      "create table greeted (email text); create function greet() returns trigger language plpgsql security definer as $$ begin insert into greeted values (new.email); return new; end $$; create trigger greet after insert on auth.users for each row execute function greet()",
    )
    await world.tenant.signUp("cy")
    expect(await world.tenant.rows("select * from greeted")).toEqual([["cy@example.com"]])
  },
  "Functions, PL/pgSQL and `rpc()`": async (world) => {
    await apply(
      world,
      "create function twice(n int) returns int language plpgsql as $$ begin if n > 0 then return 2 * n; end if; end $$",
    )
    expect(await got(world.tenant.anon.rpc("twice", { n: 2 }))).toBe(4)
  },
  "Roles, `grant` and `revoke`": sqlProbe(
    "create role auditor; grant auditor to authenticator; revoke delete on books from anon",
    "select has_table_privilege('anon', 'books', 'delete')",
    false,
  ),
  "Other schemas, sequences and `do` blocks": sqlProbe(
    "create schema app; create sequence app.s; do $$ begin perform nextval('app.s'); end $$",
    "select nextval('app.s')",
    2,
  ),
  "`citext`, `pg_trgm`, `vector` and the other listed extensions": sqlProbe(
    "create extension citext",
    "select 'A'::citext = 'a'",
    true,
  ),
  "`pg_cron`, `pg_net`, PostGIS, Vault, GraphQL, `moddatetime`": (world) => apply(world, "create extension pg_cron"),
  "Filters, embeds, counts and upserts": async ({ tenant }) => {
    await got(tenant.anon.from("authors").upsert({ id: 1, name: "Ada" }))
    const found = await tenant.anon
      .from("books")
      .select("title, authors!inner (name)", { count: "exact" })
      .ilike("title", "%BIRD%")
    expect(found).toMatchObject({ count: 1, data: [{ title: "Nesting birds", authors: { name: "Ada" } }] })
  },
  "Full-text search": filterProbe((query) => query.textSearch("title", "nest", { config: "english" })),
  "Filters by any regular expression": filterProbe((query) => query.filter("title", "match", "^[M-O]\\w+ b")),
  "Sign-in by password, and refresh": async ({ tenant }) => {
    const { auth } = tenant.anon
    await got(auth.signInWithPassword({ email: "ann@example.com", password: "correct horse" }))
    expect((await got(auth.refreshSession())).user.email).toBe("ann@example.com")
  },
  "Magic links, codes and password resets": async ({ tenant }) => {
    for (const [path, type, email] of [
      ["otp", "email", "ann@example.com"],
      ["recover", "recovery", "bob@example.com"],
    ]) {
      const asked = await tenant.fetch(`/auth/v1/${path}`, {
        method: "POST",
        headers: { apikey: tenant.settings.publishable_key },
        body: JSON.stringify({ email }),
      })
      const [{ text }] = JSON.parse(Buffer.from(asked.headers.get(Header.mail), "base64url"))
      const { user } = await got(tenant.anon.auth.verifyOtp({ email, type, token: /\b\d{20}\b/.exec(text)[0] }))
      expect(user.email).toBe(email)
    }
  },
  "Sign-in with GitHub and Google": async ({ tenant }) => {
    const client = { client_id: "the-id", client_secret: "the-secret" }
    const auth = {
      site_url: null,
      redirect_urls: [],
      allow_sign_up: true,
      confirm_email: false,
      github: client,
      google: client,
    }
    tenant.settings = { ...tenant.settings, auth }
    for (const provider of ["github", "google"]) await signInWith(tenant, provider)
  },
  "Other providers": ({ tenant }) => signInWith(tenant, "apple"),
  "Anonymous sign-in": ({ tenant }) => got(tenant.anon.auth.signInAnonymously()),
  MFA: ({ ann }) => got(ann.db.auth.mfa.enroll({ factorType: "totp" })),
  "`auth.admin`": ({ tenant }) => got(tenant.admin.auth.admin.listUsers()),
  "Storage: buckets, objects, policies, signed and public URLs": async ({ tenant }) => {
    await got(tenant.admin.storage.createBucket("files"))
    await got(tenant.admin.storage.from("files").upload("a", "bytes"))
    const { signedUrl } = await got(tenant.admin.storage.from("files").createSignedUrl("a", 60))
    expect(await (await tenant.fetch(signedUrl.slice(tenant.settings.url.length))).text()).toBe("bytes")
  },
  "Image transformations": ({ tenant }) =>
    got(tenant.admin.storage.from("files").download("a", { transform: { width: 1 } })),
  "Resumable uploads": async ({ tenant }) => {
    if (!(await tenant.fetch("/storage/v1/upload/resumable", { method: "POST" })).ok) throw new Refused()
  },
  "Realtime: broadcast, presence and private channels": async ({ tenant }) => {
    const { admin } = tenant
    const channel = await joined(admin, admin.channel("a", { config: { private: true, broadcast: { ack: true } } }))
    expect([await channel.send({ type: "broadcast", event: "e" }), await channel.track({})]).toEqual(["ok", "ok"])
  },
  "Realtime: `postgres_changes`": async (world) => {
    await apply(world, "alter publication supabase_realtime add table authors")
    const changes = await changesFor(world.tenant.anon, { table: "authors" })
    await got(world.tenant.anon.from("authors").insert({ id: 2 }))
    await until(() => changes.map((change) => change.new.id)).is([2])
  },
  "Broadcast from SQL: `realtime.send()`": async (world) => {
    const [heard, { anon }] = [[], world.tenant]
    await apply(
      world,
      `create function ring() returns void language sql security definer return realtime.send('{"n": 1}', 'rung', 'bell', false)`,
    )
    await joined(
      anon,
      anon.channel("bell").on("broadcast", { event: "rung" }, ({ payload }) => heard.push(payload)),
    )
    await got(anon.rpc("ring"))
    await until(() => heard).is([{ n: 1 }])
  },
  "Replay of stored broadcasts": async ({ tenant: { admin } }) => {
    const channel = admin.channel("b", { config: { private: true, broadcast: { replay: { since: 1 } } } })
    await joined(admin, channel).catch(() => Promise.reject(new Refused()))
  },
  "Generated types": async ({ tenant }) => {
    const { typescript } = await (await tenant.fetch(ControlPath.types, { headers: { [Header.control]: "1" } })).json()
    expect(typescript.replaceAll(/\s+/g, " ")).toContain(
      "books: { Row: { id: number title: string author_id: number | null } Insert: { id?: number title: string author_id?: number | null }",
    )
    expect(typescript).toContain('referencedRelation: "authors"')
  },
}

const manual = readFileSync(new URL("../../../docs/supabase.md", import.meta.url), "utf8")
const documented = new Map(
  Array.from(manual.matchAll(/^\| (.*?) +\| (yes|no) +\| (yes|no) +\|$/gm), ([, feature, ...cells]) => [
    feature,
    cells,
  ]),
)

it("documents the features that are probed, and no others", () => {
  expect([...documented.keys()]).toEqual(Object.keys(probes))
})

describe.each(templates)("%s", (template) => {
  const schema = `
    create table authors (id int primary key, name text);
    create table books (id serial primary key, title text not null, author_id int references authors);
    insert into authors values (1, 'A'); insert into books (title, author_id) values ('Nesting birds', 1), ('Rivers', 1);`
  const world = useProject(template, schema, {
    NODE_OPTIONS: `--import=${new URL("support/providers.js", import.meta.url)}`,
  })

  it.each(Object.entries(probes))("does as the manual says: %s", async (feature, probe) => {
    world.tenant.isOnPostgres = template === "lite-pg"
    const outcome = await probe(world).then(
      () => "yes",
      (error) => (error instanceof Refused ? "no" : Promise.reject(error)),
    )
    expect(outcome).toBe(documented.get(feature)?.[templates.indexOf(template)])
  })
})
