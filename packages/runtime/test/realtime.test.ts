import { SignJWT } from "jose"
import { once } from "node:events"
import { describe, expect, it, onTestFinished } from "vitest"
import { changesFor, joined, ok, templates, until, useProject } from "./support/engines.ts"
import { eventually } from "./support/Runtime.ts"

const schema = `
  create table members (room int, user_id uuid, primary key (room, user_id));
  create table posts (
    id int primary key, room int, author uuid, body text, is_open boolean not null default false,
    tags text[], extra jsonb, at timestamptz, stamp text
  );
  create table bells (id serial primary key);
  create table bulk (id int primary key);
  create table unpublished (id int primary key);
  alter table posts enable row level security;
  alter table posts replica identity full;
  create policy reads on posts for select using (
    is_open or author = auth.uid() or room in (select room from members where user_id = auth.uid()));
  create policy "never drafts" on posts as restrictive for select using (body is distinct from 'draft');
  create function stamp() returns trigger language plpgsql as $$ begin new.stamp = 'stamped'; return new; end $$;
  create trigger stamp before insert on posts for each row execute function stamp();
  alter publication supabase_realtime add table posts, bells, bulk;
  create policy listens on realtime.messages for select to authenticated using (
    realtime.topic() in (select 'room:' || room::text from members where user_id = auth.uid()));
  create policy speaks on realtime.messages for insert to authenticated with check (
    realtime.topic() = 'room:1' and auth.email() = 'ann@example.com');`

describe.each(templates)("Realtime on %s", (template) => {
  const world = useProject(template, schema)
  const posts = () => world.tenant.admin.from("posts")

  /** Follows posts. `settled` gives what came before a later write that everyone can see. */
  const follow = async (db, interest = {}) => {
    const changes = await changesFor(db, { table: "posts", ...interest })
    const bells = await changesFor(db, { table: "bells" })
    return async () => {
      const [{ id }] = await ok(world.tenant.admin.from("bells").insert({}).select())
      await eventually(() => expect(bells.at(-1)?.new.id).toBe(id))
      return changes.splice(0)
    }
  }
  const summary = (changes) => changes.map((change) => `${change.eventType} ${change.new.id ?? change.old.id}`)

  const hearing = async (db, name, config = {}) => {
    const heard = []
    const channel = db.channel(name, { config: { broadcast: { ack: true }, ...config } })
    await joined(
      db,
      channel.on("broadcast", { event: "*" }, ({ payload }) => heard.push(payload)),
    )
    return { heard, channel, say: (payload) => channel.send({ type: "broadcast", event: "say", payload }) }
  }

  /** A client of protocol 1, by hand. */
  const rawClient = async (topic, payload = {}) => {
    const socket = world.tenant.socket(`?apikey=${world.tenant.settings.publishable_key}`)
    const messages = []
    socket.on("message", (text) => messages.push(JSON.parse(text)))
    const closed = once(socket, "close")
    onTestFinished(() => socket.terminate())
    await once(socket, "open")
    const send = (event, payload) =>
      socket.send(JSON.stringify({ topic: `realtime:${topic}`, event, payload, ref: "1" }))
    send("phx_join", payload)
    await eventually(() => expect(messages[0]?.event).toBe("phx_reply"))
    return { socket, messages, send, closed }
  }

  it("broadcasts JSON and bytes to the others in a channel, by socket and by HTTP", async () => {
    const ann = await hearing(world.ann.db, "lobby")
    const bob = await hearing(world.bob.db, "lobby", { broadcast: { self: true, ack: true } })
    const elsewhere = await hearing(world.tenant.anon, "hall", { broadcast: { self: true, ack: true } })
    const old = await rawClient("lobby")
    expect(await ann.say({ from: "ann" })).toBe("ok")
    await bob.say(Uint8Array.of(1, 2).buffer)
    await world.tenant.anon.channel("lobby").httpSend("say", { from: "http" })
    await until(() => bob.heard).is([{ from: "ann" }, Uint8Array.of(1, 2).buffer, { from: "http" }])
    await until(() => ann.heard).is(bob.heard.slice(1))
    await until(() =>
      old.messages.filter(({ event }) => event === "broadcast").map(({ payload }) => payload.payload.from),
    ).is(["ann", "http"])
    await elsewhere.say({ last: true })
    expect(elsewhere.heard).toEqual([{ last: true }])
  })

  it("keeps each client's view of presence current, also when a socket is lost", async () => {
    const present = async (user, key) => {
      const channel = user.db
        .channel("who", { config: { presence: { key } } })
        .on("presence", { event: "sync" }, () => undefined)
      return joined(user.db, channel)
    }
    const moods = (channel) =>
      Object.entries(channel.presenceState()).map(([key, metas]) => `${key} ${metas.map(({ mood }) => mood)}`)
    const ann = await present(world.ann, "ann")
    await ann.track({ mood: "calm" })
    const bob = await present(world.bob, "bob")
    await until(() => moods(bob)).is(["ann calm"])
    await ann.track({ mood: "busy" })
    const other = await rawClient("who", { config: { presence: { key: "cy" } } })
    other.send("presence", { event: "track", payload: { mood: "away" } })
    await until(() => moods(bob)).is(["ann busy", "cy away"])
    other.socket.terminate()
    await ann.untrack()
    await until(() => [moods(ann), moods(bob)]).is([[], []])
  })

  it("lets the policies on realtime.messages decide who reads and writes a private channel", async () => {
    const { tenant, ann, bob } = world
    const config = { private: true }
    await ok(
      tenant.admin.from("members").insert([
        { room: 1, user_id: ann.id },
        { room: 1, user_id: bob.id },
      ]),
    )
    onTestFinished(() => tenant.rows("delete from members"))
    await expect(hearing(tenant.anon, "room:1", config)).rejects.toThrow("Unauthorized")
    await expect(hearing(ann.db, "room:2", config)).rejects.toThrow("Unauthorized")
    const [speaker, listener] = [await hearing(ann.db, "room:1", config), await hearing(bob.db, "room:1", config)]
    const outsider = await hearing(tenant.anon, "room:1", { broadcast: { self: true, ack: true } })
    expect(await listener.say({ n: 1 })).toBe("error")
    expect(await listener.channel.track({})).toBe("error")
    await expect(listener.channel.httpSend("say", { n: 2 })).rejects.toThrow("Unauthorized")
    await speaker.say({ n: 3 })
    await outsider.say({ n: 4 })
    await speaker.channel.httpSend("say", { n: 5 })
    await until(() => listener.heard).is([{ n: 3 }, { n: 5 }])
    await outsider.say({ n: 6 })
    expect(outsider.heard).toEqual([{ n: 4 }, { n: 6 }])
    expect(await tenant.rows("select count(*) from realtime.messages")).toEqual([[0]])
  })

  it("sends a change with its values as the Data API has them, and nothing that was rolled back", async () => {
    const settled = await follow(world.ann.db)
    const row = { id: 1, author: world.ann.id, body: "[1]", tags: ["a,b"], extra: { n: 1 }, at: "2026-01-02T03:04:05Z" }
    const [stored] = await ok(posts().insert(row).select())
    expect(
      (
        await posts().insert([
          { id: 2, is_open: true },
          { id: 1, is_open: true },
        ])
      ).status,
    ).toBe(409)
    await world.tenant.rows("update posts set body = 'by SQL' where id = 1")
    await ok(posts().delete().eq("id", 1))
    const edited = { ...stored, body: "by SQL" }
    expect(stored.stamp).toBe("stamped")
    expect((await settled()).map((change) => [change.eventType, change.old, change.new])).toEqual([
      ["INSERT", {}, stored],
      ["UPDATE", stored, edited],
      ["DELETE", edited, {}],
    ])
  })

  it("filters by event, by conditions and by columns", async () => {
    const db = world.tenant.anon
    const inRooms = await follow(db, { filter: "room=in.(10,11),body=not.ilike.%SKIP%", select: ["body"] })
    const stamped = await follow(db, { event: "INSERT", filter: "stamp=eq.stamped,room=gt.9" })
    const rows = [9, 10, 11].map((room) => ({ id: room, room, is_open: true, body: room === 11 ? "skip me" : "hi" }))
    await ok(posts().insert(rows))
    await ok(posts().delete().gt("id", 0))
    expect((await inRooms()).map((change) => [change.old, change.new])).toEqual([
      [{}, { id: 10, body: "hi" }],
      [{ id: 10, body: "hi" }, {}],
    ])
    expect(summary(await stamped())).toEqual(["INSERT 10", "INSERT 11"])
    await expect(changesFor(db, { table: "posts", filter: "body=match.(a+)+" })).rejects.toThrow('has "match"')
  })

  it("never sends a row, old or new, that its subscriber could not select", async () => {
    const { tenant, ann, bob } = world
    const readers = [ann.db, bob.db, tenant.anon]
    const followers = []
    for (const db of readers) followers.push(await follow(db))
    onTestFinished(async () => {
      for (const table of ["posts", "members"]) await tenant.rows(`delete from ${table}`)
    })
    let state = 7
    const pick = (...options) => options[(state = (state * 48_271) % 2_147_483_647) % options.length]
    const visible = () =>
      Promise.all(readers.map(async (db) => new Map((await ok(db.from("posts").select())).map((row) => [row.id, row]))))
    const counts = { INSERT: 0, UPDATE: 0, DELETE: 0, hidden: 0 }

    for (let step = 0; step < 60; step++) {
      const member = { room: pick(1, 2), user_id: pick(ann.id, bob.id) }
      await ok(
        pick(true, false)
          ? tenant.admin.from("members").upsert(member)
          : tenant.admin.from("members").delete().match(member),
      )
      const before = await visible()
      const id = pick(1, 2, 3)
      const row = {
        id,
        room: pick(1, 2, 3),
        author: pick(ann.id, bob.id, null),
        is_open: pick(true, false, false),
        body: pick(`step ${step}`, `step ${step}`, "draft"),
      }
      const existed = (await ok(posts().select().eq("id", id))).length > 0
      const eventType = existed ? pick("UPDATE", "UPDATE", "DELETE") : "INSERT"
      await ok(eventType === "DELETE" ? posts().delete().eq("id", id) : posts().upsert(row))
      const after = await visible()
      for (const [index, settled] of followers.entries()) {
        const [old, next] = [before[index].get(id), after[index].get(id)]
        const isSent = (eventType === "DELETE" ? old : next) !== undefined
        const expected = [eventType, eventType === "INSERT" ? {} : (old ?? { id }), next ?? {}]
        expect(
          (await settled()).map((change) => [change.eventType, change.old, change.new]),
          `step ${step}`,
        ).toEqual(isSent ? [expected] : [])
        counts[isSent ? eventType : "hidden"] += 1
      }
    }
    expect(Math.min(...Object.values(counts))).toBeGreaterThan(3)
  })

  it("says why a table sends nothing, and begins once a migration publishes it", async () => {
    const client = await rawClient("late", {
      config: { postgres_changes: [{ event: "*", schema: "public", table: "unpublished" }] },
    })
    await eventually(() =>
      expect(client.messages.at(-1).payload.message).toContain(
        "alter publication supabase_realtime add table public.unpublished",
      ),
    )
    await ok(world.tenant.admin.from("unpublished").insert({ id: 1 }))
    await world.tenant.migrate(
      "alter publication supabase_realtime add table unpublished; alter table unpublished add more text default 'x'",
    )
    await ok(world.tenant.admin.from("unpublished").insert({ id: 2 }))
    await until(() =>
      client.messages.filter(({ event }) => event === "postgres_changes").map(({ payload }) => payload.data.record),
    ).is([{ id: 2, more: "x" }])
  })

  it("makes subscribers join again when a transaction is too large to tell", async () => {
    const client = await rawClient("bulk", { config: { postgres_changes: [{ event: "*", table: "bulk" }] } })
    await ok(world.tenant.admin.from("bulk").insert(Array.from({ length: 2000 }, (_, id) => ({ id }))))
    await until(() => client.messages.filter(({ event }) => event === "postgres_changes").length).is(2000)
    await ok(world.tenant.admin.from("bulk").insert(Array.from({ length: 10_001 }, (_, id) => ({ id: -1 - id }))))
    await eventually(() =>
      expect(client.messages.at(-1)).toMatchObject({
        event: "phx_error",
        payload: { reason: expect.stringContaining("over 10000 rows") },
      }),
    )
  })

  it("ends a channel whose token has expired, unless a new one came", async () => {
    const tokenFor = (seconds) =>
      new SignJWT({ sub: world.ann.id, role: "authenticated", exp: Math.ceil(Date.now() / 1000) + seconds })
        .setProtectedHeader({ alg: "HS256" })
        .sign(Buffer.from(world.tenant.settings.jwt_secret))
    const access_token = await tokenFor(2)
    const renewed = await rawClient("brief", { access_token })
    renewed.send("access_token", { access_token: await tokenFor(600) })
    const lapsed = await rawClient("brief", { access_token })
    await eventually(() => expect(lapsed.messages.at(-1).event).toBe("phx_close"))
    await world.tenant.anon.channel("brief").httpSend("say", {})
    await eventually(() => expect(renewed.messages.at(-1).event).toBe("broadcast"))
    expect(lapsed.messages.at(-1).event).toBe("phx_close")
    expect((await rawClient("brief", { access_token })).messages[0].payload).toMatchObject({ status: "error" })
  })

  if (template === "lite-pg") {
    it("sends only the columns that a role is granted, and no version that a transaction hid again", async () => {
      await world.tenant.migrate(`
        create schema private;
        create function private.is_shown(note text) returns boolean language sql security definer return note <> 'hidden';
        create table cards (id bigint generated always as identity primary key, note text, pin text);
        alter table cards enable row level security;
        alter table cards replica identity full;
        create policy shown on cards for select using (private.is_shown(note));
        revoke select on cards from anon;
        grant select (id, note) on cards to anon;
        alter publication supabase_realtime add table cards;
        create function shuffle() returns void language sql security definer as $$
          insert into cards (note, pin) values ('hidden', '1'), ('fleeting', '2');
          update cards set note = case note when 'hidden' then 'shown' else 'hidden' end;
        $$`)
      const settled = await follow(world.tenant.anon, { table: "cards" })
      const guessing = await follow(world.tenant.anon, { table: "cards", filter: "pin=eq.1" })
      await ok(world.tenant.admin.rpc("shuffle"))
      await world.tenant.rows("delete from cards")
      const shown = { id: 1, note: "shown" }
      expect((await settled()).map((change) => [change.old, change.new])).toEqual([
        [{}, shown],
        [{ id: 1 }, shown],
        [shown, {}],
      ])
      expect(await guessing()).toEqual([])
    })
    return
  }

  it("drops a subscriber that does not read, and goes on serving the others", async () => {
    const slow = await rawClient("flood")
    const quick = await hearing(world.tenant.anon, "flood", { broadcast: { self: true, ack: true } })
    slow.socket.pause()
    const isDropped = () => world.runtime.lines.some((line) => line.includes("A Realtime client was dropped"))
    let sent = 0
    for (; sent < 100 && !isDropped(); sent++) expect(await quick.say({ text: "x".repeat(900_000) })).toBe("ok")
    expect([isDropped(), quick.heard.length]).toEqual([true, sent])
    slow.socket.resume()
    await slow.closed
    expect(slow.messages.length).toBeLessThan(sent)
  })

  it("closes a socket that sends too much, too fast or nonsense, and refuses one without a key", async () => {
    const misbehaviours = [
      [1009, ({ socket }) => socket.send("x".repeat(1_100_000))],
      [1008, ({ socket }) => socket.send("{")],
      [1008, ({ socket }) => socket.send(Buffer.of(3, 200))],
      [1008, ({ send }) => Array.from({ length: 6000 }, () => send("broadcast", { event: "x" }))],
    ]
    for (const [code, misbehave] of misbehaviours) {
      const client = await rawClient("rude")
      misbehave(client)
      expect((await client.closed)[0]).toBe(code)
    }
    await expect(once(world.tenant.socket("?apikey=wrong"), "open")).rejects.toThrow("401")
  })

  it("closes the sockets that came with keys which have since been replaced", async () => {
    const client = await rawClient("stale")
    world.tenant.settings = { ...world.tenant.settings, publishable_key: "sb_publishable_new" }
    await ok(world.tenant.anon.from("bells").select())
    expect((await client.closed)[0]).toBe(1006)
  })
})
