/** Files, S3, mail and users, as a function reaches them. */
import { ControlPath, Header, Variable } from "@roosthub/core/protocol"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { describe, expect, it, onTestFinished } from "vitest"
import { startS3 } from "../../../test/support/s3.ts"
import { ok, templates, useProject } from "./support/engines.ts"
import { failure, Scripts } from "./support/functions.ts"
import { Tenant } from "./support/Runtime.ts"

const schema = `
  create table plans (id int primary key);
  insert into plans values (1);
  alter table plans enable row level security;
  create policy staff on plans to authenticated using (auth.jwt() -> 'app_metadata' -> 'roles' ->> 0 = 'staff');`

const roundTrip = (bucket) => `const bucket = ${bucket}
  await bucket.put("a/é & <1>.json", { n: 1 }); await bucket.put("a/b+c", new Uint8Array([0, 255])); await bucket.put("b", "text", { content_type: "text/csv" })
  const [json, bytes, text] = [await bucket.get("a/é & <1>.json"), await bucket.get("a/b+c"), await bucket.get("b")]
  const first = await bucket.list({ prefix: "a/", limit: 1 })
  const second = await bucket.list({ prefix: "a/", cursor: first.next_cursor })
  await bucket.delete("b")
  return [json.json(), [...bytes.bytes], text.text(), text.content_type, [...first.items, ...second.items].map((it) => [it.name, it.size]),
    second.next_cursor ?? "end", (await bucket.get("b")) ?? "gone", ${failure('bucket.put("../up", "x")')}]`

const afterRoundTrip = [
  { n: 1 },
  [0, 255],
  "text",
  "text/csv",
  [
    ["a/b+c", 2],
    ["a/é & <1>.json", 7],
  ],
  "end",
  "gone",
  expect.stringContaining('".."'),
]

describe.each(templates)("on %s", (template) => {
  const world = useProject(template, schema, { [Variable.functionRanges]: "127.0.0.1" })
  const own = () => new Scripts(world.tenant)
  const evaluate = (code) => own().evaluate(code)

  it("ctx.files is the project's Storage", async () => {
    expect(await evaluate(roundTrip("ctx.files"))).toEqual(afterRoundTrip)
    expect(await (await ok(world.tenant.admin.storage.from("files").download("a/b+c"))).bytes()).toEqual(
      new Uint8Array([0, 255]),
    )
    expect((await world.ann.db.storage.from("files").download("a/b+c")).error).not.toBeNull()
  })

  it("ctx.users makes, finds, changes and deletes those whom Auth signs in", async () => {
    const user = await evaluate(
      "return ctx.users.create({ email: ' Cat@Example.com', password: 'first one', user_metadata: { name: 'Kit Kat', a: 1 } })",
    )
    const signIn = (email, password) => world.tenant.anon.auth.signInWithPassword({ email, password })
    expect((await ok(signIn("cat@example.com", "first one"))).user.id).toBe(user.id)
    expect(
      await evaluate(`const { users } = ctx, id = "${user.id}"
        const first = await users.list({ limit: 2 })
        return [
          ${failure("users.create({ email: 'CAT@example.com' })")},
          (await users.findByEmail("CAT@example.com")).id === id, (await users.get("no id")) ?? "none",
          (await users.search("t ka")).items.length, (await users.search("%")).items.length,
          first.items.length + (await users.list({ cursor: first.next_cursor })).items.length,
          (await users.update(id, { email: "kit@example.com", user_metadata: { a: null, b: 2 } })).user_metadata,
          await users.changePassword(id, "second one", { current_password: "wrong" }),
          await users.changePassword(id, "second one", { current_password: undefined }),
          await users.changePassword(id, "second one", { current_password: "first one" }),
          (await users.authenticate("kit@example.com", "first one")) ?? "refused",
          (await users.authenticate("kit@example.com", "second one")).user.id === id,
          await users.delete(id), await users.delete(id),
        ]`),
    ).toEqual([
      expect.stringContaining("has that address"),
      true,
      "none",
      1,
      0,
      3,
      { name: "Kit Kat", b: 2 },
      false,
      false,
      true,
      "refused",
      true,
      true,
      false,
    ])
    expect((await signIn("kit@example.com", "second one")).error).not.toBeNull()
  })

  it("ctx.users gives roles that policies see, and locks a user out", async () => {
    const { id, db } = world.bob
    expect(await ok(db.from("plans").select())).toEqual([])
    expect(
      await evaluate(`const { users } = ctx
        await users.setRole("staff", ["plans:read"]); await users.addRole("${id}", "staff"); await users.grant("${id}", "own")
        return [await users.permissions("${id}"), await users.can("${world.ann.id}", "own"), await users.can(undefined, "own")]`),
    ).toEqual([["own", "plans:read"], false, false])
    expect(await ok(db.from("plans").select())).toEqual([{ id: 1 }])
    const signIn = `(await ctx.users.authenticate("bob@example.com", "correct horse"))?.user.roles ?? "refused"`
    expect(
      await evaluate(
        `return [(await ctx.users.lock("${id}")).is_locked, ${signIn}, await ctx.users.can("${id}", "own")]`,
      ),
    ).toEqual([true, "refused", false])
    expect((await db.auth.refreshSession()).error).not.toBeNull()
    expect(await evaluate(`await ctx.users.unlock("${id}"); return ${signIn}`)).toEqual(["staff"])
  })

  it("ctx.users mails links whose tokens work once, and nobody else can sign up as an invited user", async () => {
    expect(
      await evaluate(`await ctx.users.sendInvitation("new@example.com"); await ctx.users.sendPasswordReset("ann@example.com")
        return [(await ctx.users.sendLoginLink("nobody@example.com")) ?? "none", ${failure("ctx.users.sendInvitation('ann@example.com')")}]`),
    ).toEqual(["none", expect.stringContaining("has that address")])
    await expect(world.tenant.signUp("new")).rejects.toThrow("already registered")
    const [invitation, reset] = (await own().settle()).map(({ mail }) => /token=(\w+)/.exec(mail.text)[1])
    const verify = (type, token) => `(await ctx.users.verifyToken("${type}", ${token}))?.user.email ?? "refused"`
    const login = "(await ctx.users.createLink('login', 'new@example.com')).token"
    const tries = [
      verify("reset", `"${invitation}"`),
      verify("invitation", `"${invitation}"`),
      verify("invitation", `"${invitation}"`),
      verify("reset", `"${reset}"`),
      verify("login", login),
    ]
    expect(await evaluate(`return [${tries.join()}]`)).toEqual([
      "refused",
      "new@example.com",
      "refused",
      "ann@example.com",
      "new@example.com",
    ])
  })

  it("a second invitation takes the place of the first one's roles", async () => {
    const invite = (role) =>
      `await ctx.users.createLink("invitation", "twice@example.com", { app_metadata: { roles: ["${role}"] } })`
    expect(
      await evaluate(`${invite("admin")}; return (await ctx.users.get((${invite("guest")}).user_id)).roles`),
    ).toEqual(["guest"])
  })

  if (template !== "lite") return

  it("ctx.s3 signs for the bucket that the secrets name", async () => {
    const s3 = await startS3()
    onTestFinished(() => s3.close())
    const scripts = new Scripts(new Tenant(world.runtime))
    const account = (prefix, secret) => ({
      [`${prefix}_ENDPOINT`]: s3.options.endpoint,
      [`${prefix}_BUCKET`]: s3.options.bucket,
      [`${prefix}_ACCESS_KEY_ID`]: s3.options.accessKeyId,
      [`${prefix}_SECRET_ACCESS_KEY`]: secret,
    })
    scripts.tenant.settings.secrets = {
      ...account("S3", s3.env.ROOST_S3_SECRET_ACCESS_KEY),
      ...account("WRONG", "wrong"),
      ...account("NEAR", "near"),
      NEAR_ENDPOINT: "http://127.0.0.2:1",
    }
    expect(await scripts.evaluate(roundTrip("ctx.s3"))).toEqual(afterRoundTrip)
    expect(
      await scripts.evaluate(
        `return [${["WRONG", "NONE", "NEAR"].map((name) => failure(`ctx.s3.using("${name}").get("a")`)).join()}]`,
      ),
    ).toEqual([
      expect.stringContaining("403 SignatureDoesNotMatch"),
      expect.stringContaining("NONE_BUCKET is not granted"),
      expect.stringContaining("not public"),
    ])
  })

  it("ctx.email counts each recipient, and lets nothing into a header", async () => {
    const scripts = new Scripts(new Tenant(world.runtime))
    scripts.tenant.extraHeaders[Header.mailsLeft] = "4"
    const mail = {
      to: "a@example.com",
      cc: ["b@example.com"],
      bcc: "c@example.com",
      reply_to: "d@example.com",
      subject: "Hi",
      html: "<b>x</b>",
    }
    const sending = (more) => failure(`ctx.email.send(${JSON.stringify({ ...mail, ...more })})`)
    const hostile = [
      { subject: "a\r\nBcc: e@example.com" },
      { to: "a@example.com, e@example.com" },
      { reply_to: "a@example.com\nX: y" },
      { from: "e@example.com" },
    ]
    expect(await scripts.evaluate(`return [${[...hostile, {}, {}].map(sending).join()}]`)).toEqual([
      ...["one line", "one email address", "one email address", "from: is not known"].map((text) =>
        expect.stringContaining(text),
      ),
      "no error",
      expect.stringContaining("mails_per_hour"),
    ])
    expect(await scripts.settle()).toMatchObject([{ mail: { ...mail, to: [mail.to], bcc: [mail.bcc] } }])
  })

  it("a mail is tried eight times and then buried without its text, and the alert about it ends", async () => {
    const scripts = new Scripts(new Tenant(world.runtime))
    const skipAhead = async () => {
      await scripts.tenant.control(ControlPath.close)
      using sqlite = new DatabaseSync(join(world.runtime.dataDir, scripts.tenant.id, "functions.sqlite"))
      sqlite.exec("UPDATE jobs SET due_at = due_at - 3600000")
    }
    await scripts.evaluate("await ctx.email.send({ to: 'a@example.com', subject: 'Hi', text: 'private' })")
    const errands = []
    for (let attempt = 1; attempt < 8; attempt++) await (errands.push(...(await scripts.settle("failed"))), skipAhead())
    const [last] = await scripts.call("takeErrands")
    await scripts.call("settleErrands", { outcomes: [{ id: last.id, status: "failed", error: "No such user" }] })
    expect([...errands, last].map(({ attempts }) => attempts)).toEqual([0, 1, 2, 3, 4, 5, 6, 7])
    expect((await scripts.call("listDeadLetters")).items).toMatchObject([
      { source: "email", error: "No such user", payload: '{"to":["a@example.com"],"subject":"Hi"}' },
    ])
    expect(await scripts.settle()).toMatchObject([{ failure: expect.stringContaining("A mail has failed") }])
    await skipAhead()
    expect(await scripts.settle()).toMatchObject([{ failure: null }])
  })
})
