/** Where @supabase/lite or PGlite would give a wrong answer by themselves. */
import { Header } from "@roosthub/core/protocol"
import { hash, randomBytes } from "node:crypto"
import { describe, expect, it } from "vitest"
import { changesFor, ok, templates, until, useProject } from "./support/engines.ts"

const schema = `
  create table words (id bigint primary key, word text, count int, doc jsonb);
  create table uses (id int primary key, word_id bigint references words, place text);
  create table large (id int primary key, body text);
  alter publication supabase_realtime add table large;`

const spellings = [
  "1.1",
  "1.10",
  "1",
  "1.0",
  "+15551234567",
  "15551234567",
  "0x10",
  "16",
  "true",
  "null",
  " 5",
  '"q"',
  "q",
  "{a}",
]

describe.each(templates)("%s", (template) => {
  const world = useProject(template, schema)
  const from = (table) => world.tenant.anon.from(table)

  it("filters text by its spelling, and takes `count` for the column where there is one", async () => {
    await ok(from("words").insert(spellings.map((word, id) => ({ id, word, count: 40 + id }))))
    await ok(from("uses").insert(["1.1", "1.10"].map((place, id) => ({ id, word_id: 0, place }))))
    const found = async (filter) => (await ok(filter(from("words").select("word")))).map(({ word }) => word)
    for (const word of spellings) expect(await found((query) => query.eq("word", word))).toEqual([word])
    expect(await found((query) => query.in("word", ["1.10", "true", "0x10"]).order("id"))).toEqual([
      "1.10",
      "0x10",
      "true",
    ])
    expect(await found((query) => query.or('word.eq.1.0,word.eq."q",id.eq.0').order("id"))).toEqual(["1.1", "1.0", "q"])
    expect(await ok(from("words").select("count, uses (id)").eq("id", 0).eq("uses.place", "1.10"))).toEqual([
      { count: 40, uses: [{ id: 1 }] },
    ])
    expect(await ok(from("words").select("uses (count)").eq("id", 0))).toEqual([{ uses: [{ count: 2 }] }])
  })

  it("stores a string in a JSON column as a string", async () => {
    const rows = ["dark", "123"].map((doc, index) => ({ id: 100 + index, doc }))
    await ok(from("words").insert(rows))
    expect(await ok(from("words").select("id, doc").gte("id", 100).order("id"))).toMatchObject(
      template === "lite" ? [rows[0], { id: 101 }] : rows,
    )
  })

  const ask = async (path, body, { method = "POST", token } = {}) => {
    const headers = {
      apikey: world.tenant.settings.publishable_key,
      ...(token && { authorization: `Bearer ${token}` }),
    }
    const answer = await world.tenant.fetch(`/auth/v1/${path}`, { method, headers, body: JSON.stringify(body) })
    const [mail] = JSON.parse(Buffer.from(answer.headers.get(Header.mail) ?? "W10", "base64url"))
    return { status: answer.status, json: await answer.json(), mail }
  }
  const open = async ({ text }) => {
    const { pathname, search } = new URL(/http:\S+/.exec(text)[0])
    return new URL((await world.tenant.fetch(pathname + search, { redirect: "manual" })).headers.get("location"))
  }

  it("leads a mailed link to a code for a client that uses PKCE", async () => {
    const code_verifier = randomBytes(32).toString("hex")
    const challenge = { code_challenge: hash("sha256", code_verifier, "base64url"), code_challenge_method: "s256" }
    const landing = await open((await ask("otp", { email: "ann@example.com", ...challenge })).mail)
    expect(landing.hash).toBe("")
    const exchange = (verifier) =>
      ask("token?grant_type=pkce", { auth_code: landing.searchParams.get("code"), code_verifier: verifier })
    expect((await exchange("another")).status).toBe(400)
    expect((await exchange(code_verifier)).json.user.id).toBe(world.ann.id)
    expect((await exchange(code_verifier)).status).toBe(404)
  })

  it("asks the new address before it becomes a user's", async () => {
    const { mail } = await ask("user", { email: "new@example.com" }, { method: "PUT", token: world.bob.accessToken })
    expect(mail.to).toBe("new@example.com")
    await open(mail)
    expect((await ok(world.bob.db.auth.getUser())).user.email).toBe("new@example.com")
  })

  it("gives a banned user no session", async () => {
    const { db, id } = await world.tenant.signUp("banned")
    await world.tenant.migrate(`update auth.users set banned_until = '2999-01-01T00:00:00Z' where id = '${id}'`)
    expect((await db.auth.refreshSession()).error.code).toBe("user_banned")
    expect(
      (await db.auth.signInWithPassword({ email: "banned@example.com", password: "correct horse" })).error.code,
    ).toBe("user_banned")
  })

  it("does not let a stranger's password in when the address's owner signs in by mail", async () => {
    const auth = {
      site_url: null,
      redirect_urls: [],
      allow_sign_up: true,
      confirm_email: true,
      github: null,
      google: null,
    }
    world.tenant.settings = { ...world.tenant.settings, auth }
    const stranger = { email: "victim@example.com", password: "chosen by a stranger" }
    await ask("signup", stranger)
    expect((await open((await ask("otp", { email: stranger.email })).mail)).hash).toContain("access_token")
    expect((await ask("token?grant_type=password", stranger)).json.error_code).toBe("invalid_credentials")
  })

  it("sends only the short values of a very large row, and refuses a very large join", async () => {
    const changes = await changesFor(world.tenant.anon, { table: "large" })
    await ok(from("large").insert({ id: 1, body: "x".repeat(1_100_000) }))
    await until(() => changes).is([
      expect.objectContaining({ new: { id: 1 }, errors: ["Error 413: Payload Too Large"] }),
    ])
    const select = Array.from({ length: 400 }, () => "x".repeat(200))
    await expect(changesFor(world.tenant.anon, { table: "large", select })).rejects.toThrow("A join is at most")
  })

  if (template === "lite") return

  it("stores and finds a long number exactly", async () => {
    const id = "9007199254740993"
    await ok(from("words").insert({ id }))
    expect(await ok(from("words").select("id::text").eq("id", id))).toEqual([{ id }])
  })

  it("keeps the NULLs of arrays, and passes strings to JSON arguments", async () => {
    await world.tenant.migrate(
      "create function echo(j jsonb, t text default '') returns jsonb language sql return jsonb_build_array(j, t)",
    )
    const arrays = `select array['a', null, 'NULL'], array[[true, null], [null, false]], array['[1]'::jsonb, null]`
    expect(await world.tenant.rows(arrays)).toEqual([
      [
        ["a", null, "NULL"],
        [
          [true, null],
          [null, false],
        ],
        [[1], null],
      ],
    ])
    expect(await ok(world.tenant.anon.rpc("echo", { j: "s" }))).toEqual(["s", ""])
    expect(await ok(world.tenant.anon.rpc("echo", { j: 1, t: "1.10" }, { get: true }))).toEqual([1, "1.10"])
  })

  it("judges a change under the Data API's own login, also when a unique value is taken over", async () => {
    await world.tenant.migrate(`
      create table slugs (id int primary key, slug text unique);
      alter table slugs enable row level security;
      create policy sees on slugs for select using (session_user <> 'authenticator' or id < 10);
      alter publication supabase_realtime add table slugs;
      create function swap() returns void language sql as $$ delete from slugs where id = 1; insert into slugs values (2, 'a') $$`)
    const changes = await changesFor(world.tenant.anon, { table: "slugs" })
    await ok(world.tenant.admin.from("slugs").insert([{ id: 10 }, { id: 1, slug: "a" }]))
    await ok(world.tenant.admin.rpc("swap"))
    await until(() => changes.map((it) => `${it.eventType} ${it.new.id ?? it.old.id}`)).is([
      "INSERT 1",
      "DELETE 1",
      "INSERT 2",
    ])
  })

  it("keeps an object whose replacement a trigger declines", async () => {
    await world.tenant.migrate(`
      insert into storage.buckets (id, name) values ('kept', 'kept');
      create function decline() returns trigger language plpgsql as $$ begin return null; end $$;
      create trigger decline before update on storage.objects for each row execute function decline()`)
    const bucket = world.tenant.admin.storage.from("kept")
    await ok(bucket.upload("a", "first"))
    expect((await bucket.upload("a", "second", { upsert: true })).error.message).toContain("declined")
    expect(await (await ok(bucket.download("a"))).text()).toBe("first")
  })

  it("takes what the Supabase CLI puts in seeds and diffs, and still has a user's metadata in the claims", async () => {
    await world.tenant.migrate(`
      select pg_catalog.setval('"auth"."refresh_tokens_id_seq"', 100, true), pg_catalog.setval('"supabase_functions"."hooks_id_seq"', 1, false);
      grant select on table "storage"."s3_multipart_uploads" to "postgres";
      alter table auth.users enable row level security;
      create function my_name() returns text language sql return auth.jwt() -> 'user_metadata' ->> 'name'`)
    expect(await ok(world.ann.db.rpc("my_name"))).toBe("ann")
  })
})
