import type { SupabaseClient } from "@supabase/supabase-js"
import { beforeAll, describe, expect, it } from "vitest"
import { sharedRuntime, visible } from "./support/fixtures.ts"
import type { Tenant } from "./support/Runtime.ts"

const newTenant = sharedRuntime()

const schema = `
create extension if not exists "uuid-ossp" with schema extensions;
create type mood as enum ('sad', 'glad');
create table authors (id uuid primary key default extensions.uuid_generate_v4(), name varchar(10) not null unique);
create table data_migrations (id int primary key, label text);
create table things (
  id bigint generated always as identity primary key,
  author uuid references authors,
  note text,
  price numeric(6, 2) check (price > 0),
  doubled numeric generated always as (price * 2) stored,
  flag boolean not null default 'true',
  tags text[] default '{a,"b c"}',
  extra jsonb default '{"n": 1}',
  mood mood default 'glad',
  made timestamptz default now()
);
create table events (id int primary key, author uuid references authors, at timestamptz, day date);
create table profiles (id uuid primary key references auth.users on delete cascade, name text, edits int default 0);
create table loose (id serial primary key, span interval, counts int[], sums numeric(4, 2)[], days date[], times time[], moods mood[], codes varchar(2)[]);
create table audit (id serial primary key, edits int);

create function public.handle_new_user() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  -- Copy the name; it is given at sign-up.
  insert into public.profiles (id, name) values (new.id, new.raw_user_meta_data ->> 'name');
  return new;
end;
$$;
create trigger on_auth_user_created after insert on auth.users for each row execute procedure public.handle_new_user();

create function count_edit() returns trigger as $$ begin new.edits := old.edits + 1; return new; end $$ language plpgsql;
create function audit_edit() returns trigger security definer language plpgsql as
  $$ begin insert into audit (edits) values (new.edits); return null; end $$;
create trigger z_count before update on profiles for each row execute function count_edit();
create trigger a_audit after update on profiles for each row execute function audit_edit();
grant select, insert on all tables in schema public to anon, authenticated;
comment on table things is 'Things';
`

describe("the Data and Auth APIs", () => {
  let tenant: Tenant
  let db: SupabaseClient

  beforeAll(async () => {
    tenant = await newTenant().migrate(schema)
    db = tenant.anon
  })

  it("fills defaults and gives each type back as JSON has it", async () => {
    const { data } = await db.from("things").insert({ note: "[1]", price: 1.5 }).select().single().throwOnError()
    expect(data).toEqual({
      id: 1,
      author: null,
      note: "[1]",
      price: 1.5,
      doubled: 3,
      flag: true,
      tags: ["a", "b c"],
      extra: { n: 1 },
      mood: "glad",
      made: expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/),
    })
  })

  it("takes intervals and arrays that Postgres would", async () => {
    const row = {
      span: "1 day 02:30:00",
      counts: [1, null, -3],
      sums: [99.5],
      days: ["2026-02-28"],
      times: ["09:30"],
      moods: ["sad"],
      codes: ["no"],
    }
    expect((await db.from("loose").insert(row).select().single()).data).toMatchObject(row)
  })

  it.each([
    ["span", "garbage", "22007"],
    ["counts", ["x"], "22P02"],
    ["counts", '["x"]', "22P02"],
    ["counts", [2 ** 31], "22P02"],
    ["counts", [1.5], "22P02"],
    ["sums", [99.999], "22P02"],
    ["counts", [[1], [2, 3]], "22P02"],
    ["counts", "[[1], [2, 3]]", "22P02"],
    ["days", ["2026-02-30"], "22P02"],
    ["times", ["25:00"], "22P02"],
    ["moods", ["mad"], "22P02"],
    ["codes", ["yes"], "22P02"],
  ])("refuses for %s the value %j", async (name, value, code) => {
    const { status, error } = await db.from("loose").insert({ [name]: value })
    expect([status, error]).toMatchObject([400, { code, message: expect.stringContaining(name) }])
  })

  it("refuses to compare or order intervals, which it stores as text", async () => {
    const spans = () => db.from("loose").select("span")
    for (const { error } of [await spans().gt("span", "3 days"), await spans().order("span")])
      expect(error?.message).toContain("lite-pg")
    expect((await spans().not("span", "is", null)).error).toBeNull()
  })

  it("inserts a row of defaults alone", async () => {
    expect((await db.from("things").insert({}).select("mood")).data).toEqual([{ mood: "glad" }])
  })

  it("filters on booleans, arrays, JSON and patterns, and embeds by a foreign key", async () => {
    const { data: author } = await db.from("authors").insert({ name: "Ann" }).select().single().throwOnError()
    await db.from("things").insert({ author: author.id, note: "Filter", flag: false, tags: ["x"], extra: { k: "v" } })
    const { data } = await db
      .from("things")
      .select("flag, author:authors!things_author_fkey(name)")
      .eq("flag", false)
      .contains("tags", ["x"])
      .eq("extra->>k", "v")
      .ilike("note", "fil%")
      .throwOnError()
    expect(data).toEqual([{ flag: false, author: { name: "Ann" } }])
  })

  it("sorts and filters moments and UUIDs by value, however they are spelled", async () => {
    const { data: author } = await db.from("authors").insert({ name: "Eve" }).select().single().throwOnError()
    const events = [
      { id: 1, at: "2024-01-01T12:00:00+05:00", day: "2024-01-01T23:00:00.000Z" },
      { id: 2, at: "2024-01-01 08:00:00", day: "2024-01-02" },
      { id: 3, at: "now()", day: null },
    ]
    await db
      .from("events")
      .insert(events.map((event) => ({ ...event, author: author.id })))
      .throwOnError()
    const ids = () => db.from("events").select("id").order("at")
    expect((await ids().eq("author", author.id.toUpperCase())).data).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }])
    expect((await ids().lt("at", "2024-01-01T09:30:00+02:00")).data).toEqual([{ id: 1 }])
    expect((await ids().or("at.eq.2024-01-01T08:00:00Z,day.eq.2024-01-01")).data).toEqual([{ id: 1 }, { id: 2 }])
    expect((await ids().not("at", "in", "(2024-01-01T07:00Z,2024-01-01T08:00Z)")).data).toEqual([{ id: 3 }])
    expect((await ids().not("at", "eq", "2024-01-01T07:00Z")).data).toEqual([{ id: 2 }, { id: 3 }])
    const embedded = db.from("authors").select("first:events(id)").eq("name", "Eve").eq("first.at", "2024-01-01T07:00Z")
    expect((await embedded).data).toEqual([{ first: [{ id: 1 }] }])
  })

  it("refuses to write null where a bulk insert asked for the default", async () => {
    const { error } = await db.from("things").insert([{ mood: "sad" }, { note: "plain" }], { defaultToNull: false })
    expect(error).toMatchObject({ code: "0A000", message: expect.stringContaining('"mood"') })
  })

  it("inserts thousands of rows in one request, and serves a page of at most 1000", async () => {
    const rows = Array.from({ length: 5000 }, (_, id) => ({ id, label: "row" }))
    await db.from("data_migrations").insert(rows).throwOnError()
    const { data, count } = await db.from("data_migrations").select("*", { count: "exact" })
    expect([data?.length, count]).toEqual([1000, 5000])
  })

  it.each([
    ["authors", [{ name: "Twin" }, { name: "Twin" }], 409, "23505"],
    ["authors", { name: null }, 400, "23502"],
    ["authors", { name: "Far too long a name" }, 400, "23514"],
    ["things", { price: -1 }, 400, "23514"],
    ["things", { mood: "mad" }, 400, "23514"],
    ["things", { author: crypto.randomUUID() }, 409, "23503"],
    ["data_migrations", { id: 2 ** 31 }, 400, "23514"],
    ["audit", { id: 2 ** 60 }, 400, "22003"],
    ["things", { id: 7 }, 400, "428C9"],
    ["things", { rowid: 7 }, 400, "PGRST204"],
    ["things", { price: "cheap" }, 400, "22P02"],
    ["events", { id: 9, at: 123 }, 400, "22007"],
    ["events", { id: 9, day: "2024-02-31" }, 400, "22007"],
  ])("answers a bad row for %s, %j, with %i and %s", async (table, row, status, code) => {
    expect(await db.from(table).insert(row)).toMatchObject({ status, error: { code } })
  })

  it("undoes a write that it answers with an error, or was asked to roll back", async () => {
    await db.from("authors").insert([{ name: "One" }, { name: "Two" }])
    expect((await db.from("authors").delete().in("name", ["One", "Two"]).select().single()).status).toBe(406)
    await db.from("authors").delete().eq("name", "One").rollback().throwOnError()
    expect(await visible(db, "authors", "name")).toEqual(expect.arrayContaining(["One", "Two"]))
  })

  it("runs triggers once each and in order, and returns the row as they left it", async () => {
    const ann = await tenant.signUp("ann")
    const { data } = await db.from("profiles").update({ edits: 99 }).eq("id", ann.id).select().throwOnError()
    expect(data).toEqual([{ id: ann.id, name: "ann", edits: 1 }])
    expect(await visible(db, "audit", "edits")).toEqual([1])
  })

  it("signs a user in, refreshes the session and signs them out", async () => {
    await tenant.signUp("bob")
    const { auth } = tenant.anon
    const email = "bob@example.com"
    expect((await auth.signInWithPassword({ email, password: "wrong" })).error?.status).toBe(400)
    expect((await auth.signInWithPassword({ email, password: "correct horse" })).error).toBeNull()
    expect((await auth.refreshSession()).error).toBeNull()
    expect((await auth.updateUser({ data: { theme: "dark" } })).data.user?.user_metadata).toMatchObject({
      theme: "dark",
    })
    expect((await auth.signOut()).error).toBeNull()
  })

  it("logs only JSON, and nothing of a mail", async () => {
    await tenant.signUp("cat")
    expect((await db.auth.resetPasswordForEmail("cat@example.com")).error).toBeNull()
    await db.from("missing").select()
    await tenant.runtime.logged(/missing/)
    const entries: ReadonlyArray<unknown> = tenant.runtime.lines.map((line) => JSON.parse(line))
    const message = expect.stringContaining("missing")
    expect(entries).toContainEqual(expect.objectContaining({ project_id: tenant.id, message }))
    expect(tenant.runtime.lines.join()).not.toMatch(/token|verify|sb_|example\.com/)
  })
})
