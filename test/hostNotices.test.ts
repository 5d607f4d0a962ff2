import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { Agent } from "./support/Agent.ts"
import { startCloudflare } from "./support/cloudflare.ts"
import { admin, adminEnv, Hub, roost } from "./support/Hub.ts"
import { until } from "./support/net.ts"
import { Shell } from "./support/Shell.ts"
import { teammate } from "./support/team.ts"

it("tells the operator and the customer, each in their own words, when a host goes quiet, misses a backup and recovers", async () => {
  using shell = new Shell()
  const german = { "customer.down.subject": "{host} ist offline", "customer.recovered.subject": "{host} ist wieder da" }
  writeFileSync(join(shell.home, "de.json"), `\uFEFF${JSON.stringify(german)}\r\n`, "utf16le")
  const times =
    "--host-stale-seconds 3 --host-down-seconds 5 --host-backup-grace-seconds 1 --max-host-backup-bytes 0".split(" ")
  await using hub = await Hub.start({ flags: [...times, "--notice-templates", shell.home] })
  const customer = await teammate(hub, "owner")
  const hears = ({ email }, subject) => until(() => hub.command.output.includes(`Mail to ${email}: [Roost] ${subject}`))
  await using agent = await Agent.enroll(hub, { name: "Keller {url}", locale: "de-AT" })

  agent.command.child.kill("SIGSTOP")
  try {
    await hears(admin, "Keller {url} of Acme is stale")
    await hears(customer, "We have lost contact with Keller {url}")
    await hears(admin, "Keller {url} of Acme is down")
    await hears(customer, "Keller {url} ist offline")
    expect((await hub.ok("GET", agent.path)).status).toBe("down")
  } finally {
    agent.command.child.kill("SIGCONT")
  }
  await hears(admin, "Keller {url} of Acme has recovered")
  await hears(customer, "Keller {url} ist wieder da")
  expect(hub.command.output).not.toContain(`Mail to ${customer.email}: [Roost] Keller {url} of Acme`)

  await hub.project({ host_id: agent.id })
  await hub.ok("PATCH", `${agent.path}/desired`, { backup_schedule: "* * * * * *" })
  await hears(admin, "Keller {url} of Acme has missed a backup")
  await hears(customer, "A backup of Keller {url} is late")
  await agent.reports(({ report }) => report.instances[0].backup_error?.includes("limit of 0 bytes"))

  shell.write("de.json", '{"customer.down.subject": "{Rechner}"}')
  const refused = roost([
    "serve",
    "--port",
    "0",
    "--data-dir",
    join(shell.home, "data"),
    "--notice-templates",
    shell.home,
  ])
  expect([await refused.exited, refused.output]).toEqual([1, expect.stringContaining("has {Rechner}")])
})

it("keeps a customer's countries in a simulator of Cloudflare's firewall, and touches no other rule", async () => {
  const token = "the-operators-own-token"
  using cloudflare = await startCloudflare({ zone: "example.test", token })
  const env = { ...adminEnv, ROOST_CLOUDFLARE_API_TOKEN: token, ROOST_CLOUDFLARE_API_URL: cloudflare.url }
  await using hub = await Hub.start({ env, flags: ["--firewall", "cloudflare"] })
  hub.options.flags.push("--public-url", "https://example.test")
  const host = await hub.ok("POST", "/hosts", { org_id: hub.org.id, name: "box" })
  const project = await hub.project({ host_id: host.id })
  const customer = await teammate(hub, "admin")
  const path = `/hosts/${host.id}`
  const allow = (allowed_countries) => hub.api("PATCH", `${path}/geo`, { allowed_countries }, customer.token)
  const becomes = (status) => until(async () => (await hub.ok("GET", path)).geo.status === status)
  const { firewall } = cloudflare

  expect((await allow(["UK"])).status).toBe(400)
  await allow(["DE", "AT"])
  await becomes("failed")
  expect((await hub.ok("GET", path)).geo.error).toContain(`stay open: ${project.slug}.localhost`)

  const foreign = { id: "theirs", ref: "roost_anotherhub_1", action: "block", expression: "true" }
  firewall.rules = [foreign]
  await hub.restart()
  await becomes("applied")
  expect(firewall.rules).toEqual([foreign, expect.objectContaining({ action: "block" })])
  expect(firewall.rules[1].expression).toMatch(
    new RegExp(`"${project.slug}.example.test".*"/p/${project.slug}/".*not ip.src.country in \\{"AT" "DE"\\}`),
  )
  await hub.ok("PATCH", project.path, { slug: "renamed" })
  await until(() => firewall.rules[1].expression.includes("renamed.example.test"))

  expect((await hub.api("POST", `${path}/geo/lift`, undefined, customer.token)).status).toBe(403)
  using shell = Shell.of(hub)
  await shell.ok("hosts geo box lift")
  await until(() => firewall.rules.length === 1)
  await allow(["FR"])
  await until(() => firewall.rules[1]?.expression.includes('{"FR"}'))
  await shell.ok("hosts geo box all")
  await becomes("off")
  expect(firewall.rules).toEqual([foreign])
  expect(JSON.stringify([await hub.ok("GET", path), await hub.ok("GET", "/audit"), hub.command.output])).not.toContain(
    token,
  )
})
