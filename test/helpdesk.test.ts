/** The worked example, deployed as its README says. */
import { join } from "node:path"
import { Webhook } from "standardwebhooks"
import { expect, it, onTestFinished } from "vitest"
import { until } from "../packages/runtime/test/support/engines.ts"
import { adminEnv, Hub } from "./support/Hub.ts"
import { Mailbox } from "./support/Mailbox.ts"
import { Shell } from "./support/Shell.ts"

const secret = `whsec_${Buffer.from("a secret of the mail provider").toString("base64")}`

it("turns a signed mail into a ticket, which is archived, answered, brought to mind and closed", async () => {
  const mailbox = await Mailbox.start()
  onTestFinished(() => mailbox.stop())
  await using hub = await Hub.start({ env: { ...adminEnv, ...mailbox.env } })
  using shell = Shell.of(hub)
  const project = await hub.project()
  shell.env.ROOST_PROJECT = project.slug
  for (const [name, value] of Object.entries({ MAIL_SECRET: secret, REMIND_SECONDS: "1" }))
    await hub.ok("POST", `/orgs/${hub.org.id}/secrets`, { name, value, project_ids: [project.id] })
  await shell.ok(["functions", "deploy", join(import.meta.dirname, "../examples/helpdesk")])
  await shell.ok(["functions", "invoke", "invite", "--data", '{"email": "ann@example.com"}'])
  const greetings = [await mailbox.take("ann@example.com"), await mailbox.take("ann@example.com")]
  expect(greetings.map(({ whole }) => whole.html)).toContainEqual(expect.stringContaining("<b>agents</b>"))
  const { link } = greetings.find((mail) => mail.link !== null)
  const landing = new URL((await project.send(link.pathname + link.search)).headers.location)
  const token = new URLSearchParams(landing.hash.slice(1)).get("access_token")

  const { url } = (await hub.ok("GET", project.at("triggers"))).items.find(({ kind }) => kind === "mail")
  const receive = (id, mail) => {
    const [body, now] = [JSON.stringify(mail), new Date()]
    const signed = {
      "webhook-id": id,
      "webhook-timestamp": String(Math.floor(now / 1000)),
      "webhook-signature": new Webhook(secret).sign(id, now, body),
    }
    return project.send(new URL(url).pathname, { method: "POST", headers: signed, body })
  }
  await receive("m1", {
    from: "cat@example.com",
    subject: "The shop is down",
    text: "I paid with 4242 4242 4242 4242.",
  })
  await receive("m2", { from: "no-reply@example.com", subject: "News", text: "Hello" })
  const [, id] = /Ticket (\w+)/.exec((await mailbox.take("cat@example.com")).whole.subject)
  const reminders = [await mailbox.take("ann@example.com"), await mailbox.take("ann@example.com")]
  expect(reminders.map(({ whole, text }) => [whole.replyTo.text, text.trim()])).toContainEqual([
    "cat@example.com",
    "I paid with [card].",
  ])

  const statuses = async () => {
    const { items } = await hub.ok("GET", project.at("workflow-runs"))
    const runs = await Promise.all(items.map((run) => hub.ok("GET", project.at(`workflow-runs/${run.id}`))))
    return Object.fromEntries(runs.map(({ input, steps }) => [input.from, steps.map(({ status }) => status).join()]))
  }
  await until(statuses).is({
    "cat@example.com": "succeeded,succeeded,succeeded,succeeded",
    "no-reply@example.com": "succeeded,succeeded,skipped,skipped",
  })
  const { secret_key, publishable_key } = await project.keys()
  const archived = await project.send(`/storage/v1/object/tickets/${id}.txt`, { headers: { apikey: secret_key } })
  expect(archived.text).toBe("I paid with [card].")

  const post = (path, headers, body) => project.send(path, { method: "POST", headers, body })
  const asClient = { apikey: publishable_key, "content-type": "application/json" }
  const stranger = await post(
    "/auth/v1/signup",
    asClient,
    JSON.stringify({ email: "bob@example.com", password: "correct horse" }),
  )
  const close = (bearer) => post(`/tickets/${id}/close`, { authorization: `Bearer ${bearer}` })
  expect((await close(stranger.json.access_token)).status).toBe(403)
  expect((await close(token)).json).toMatchObject({ id, is_open: false })
  expect(mailbox.unread.filter(({ to }) => /^(no-reply|bob)/.test(to))).toEqual([])
})
