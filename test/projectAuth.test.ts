/** How a project's own users sign in. */
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { ok, templates, until } from "../packages/runtime/test/support/engines.ts"
import { adminEnv, Hub, unique } from "./support/Hub.ts"
import { Mailbox } from "./support/Mailbox.ts"
import { clientOf } from "./support/notes.ts"
import { Shell } from "./support/Shell.ts"

let hub, mailbox
beforeAll(async () => {
  mailbox = await Mailbox.start()
  hub = await Hub.start({ env: { ...adminEnv, ...mailbox.env } })
})
afterAll(async () => {
  await hub.destroy()
  await mailbox.stop()
})

const password = "a long password"
const newAddress = () => `${unique("user")}@example.com`
const configure = (project, changes) => hub.ok("PATCH", project.at("auth"), changes)
const visitorOf = async (project) => clientOf(project, (await project.keys()).publishable_key)

/** Opens the link in the next mail to an address, and gives where that leads. */
const follow = async (project, email) => {
  const { link } = await mailbox.take(email)
  expect(link.origin).toBe(project.url)
  return new URL((await project.send(link.pathname + link.search)).headers.location)
}

describe("a project's auth settings", () => {
  it.each(templates)("make %s confirm an address by a mail from the hub", async (template) => {
    const project = await hub.project({ template })
    await configure(project, { confirm_email: true, site_url: "https://app.example.com" })
    const [{ auth }, email] = [await visitorOf(project), newAddress()]
    expect((await ok(auth.signUp({ email, password }))).session).toBeNull()
    expect((await auth.signInWithPassword({ email, password })).error.code).toBe("email_not_confirmed")
    const landing = await follow(project, email)
    expect([landing.origin, landing.hash]).toEqual([
      "https://app.example.com",
      expect.stringContaining("access_token="),
    ])
    await ok(auth.signInWithPassword({ email, password }))

    await configure(project, { allow_sign_up: false })
    expect((await auth.signUp({ email: newAddress(), password })).error.code).toBe("signup_disabled")
    expect((await auth.signInWithOtp({ email: newAddress() })).error.status).toBe(422)
    const { lines } = await hub.ok("GET", project.at("logs"))
    expect(JSON.stringify([lines, hub.command.output])).not.toContain("token=")
  })

  it("send a link only to the site or to a listed place", async () => {
    const project = await hub.project()
    await configure(project, { site_url: "https://app.example.com", redirect_urls: ["https://*.preview.example/**"] })
    const { auth } = await visitorOf(project)
    const places = {
      "https://app.example.com/welcome": "app.example.com/welcome",
      "https://pr-7.preview.example/a/b": "pr-7.preview.example/a/b",
      "https://evil.example/": "app.example.com/",
      "https://evil.example\\@app.example.com/x": "app.example.com/",
    }
    for (const [emailRedirectTo, expected] of Object.entries(places)) {
      const email = newAddress()
      await ok(auth.signInWithOtp({ email, options: { emailRedirectTo } }))
      const { host, pathname } = await follow(project, email)
      expect(host + pathname).toBe(expected)
    }
    for (const site_url of ["javascript://x", "app.example.com"])
      expect((await hub.api("PATCH", project.at("auth"), { site_url })).status).toBe(400)
  })

  it("hold mail to the hourly limit, through a sleep, and show no client what is in it", async () => {
    const project = await hub.project({ idle_timeout_seconds: 1 })
    expect((await hub.ok("GET", project.at("quota"))).mails_per_hour).toBe(30)
    await hub.ok("PATCH", project.at("quota"), { mails_per_hour: 2 })
    const headers = { apikey: (await project.keys()).publishable_key, "content-type": "application/json" }
    const ask = (email) =>
      project.send("/auth/v1/otp", { method: "POST", headers, body: JSON.stringify({ email, create_user: true }) })
    const addresses = Array.from({ length: 6 }, newAddress)
    const answers = await Promise.all(addresses.map(ask))
    expect(
      answers.flatMap((answer) => Object.keys(answer.headers)).filter((name) => name.startsWith("x-roost")),
    ).toEqual([])
    const received = () => mailbox.unread.filter(({ to }) => addresses.includes(to)).length
    await until(received).is(2)
    await hub.ok("POST", `/instances/${project.instance_id}/stop`)
    expect(await ask(newAddress())).toMatchObject({ status: 429, json: { error_code: "over_email_send_rate_limit" } })
    expect(received()).toBe(2)
  })

  it("are set by the CLI, outlast new keys, go with a fork, and never show a client's secret", async () => {
    using shell = Shell.of(hub)
    const project = await hub.project()
    await shell.ok([
      "auth",
      "set",
      project.slug,
      "--confirm-email",
      "--no-allow-sign-up",
      "--redirect-urls",
      "myapp://in https://b.example/*",
    ])
    await shell.ok(`auth enable ${project.slug} github the-id`, { input: "the-secret\r\n" })
    await hub.ok("POST", project.at("api-keys/rotate"))
    const expected = {
      site_url: null,
      redirect_urls: ["myapp://in", "https://b.example/*"],
      allow_sign_up: false,
      confirm_email: true,
      github: { client_id: "the-id" },
      google: null,
    }
    expect(await shell.json(`auth get ${project.slug}`)).toEqual({
      ...expected,
      callback_url: `${project.url}/auth/v1/callback`,
    })
    const { project_id } = await hub.run(project.at("fork"), { name: "Copy" })
    expect(await hub.ok("GET", `/projects/${project_id}/auth`)).toMatchObject(expected)
    expect((await project.send("/auth/v1/authorize?provider=github")).headers.location).toContain("client_id=the-id")
    expect((await shell.json(`auth disable ${project.slug} github`)).github).toBeNull()
    expect(JSON.stringify([await hub.ok("GET", `/orgs/${hub.org.id}/audit`), await project.keys()])).not.toContain(
      "the-secret",
    )
  })
})
