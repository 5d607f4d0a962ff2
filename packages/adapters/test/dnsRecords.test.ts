import { DnsRecords } from "@roosthub/core"
import { Effect, Redacted } from "effect"
import { describe, expect, it } from "vitest"
import { startCloudflare } from "../../../test/support/cloudflare.ts"
import { CloudflareDns } from "../src/cloudflare/dns.ts"
import { CommandDns } from "../src/dns/command/index.ts"

const name = "_acme-challenge.apps.hub.test"
const using = (layer) => (use) => Effect.runPromise(Effect.provide(DnsRecords.use(use), layer))
const failureOf = async (layer, record = name) =>
  (await using(layer)((dns) => Effect.flip(dns.addTxt(record, "value")))).message

describe("Cloudflare", () => {
  const layerFor = ({ url }, token) => CloudflareDns.layer({ apiUrl: url, token: Redacted.make(token) })

  it("finds a parent zone, keeps a name's values apart, and takes a repeat", async () => {
    using cloudflare = await startCloudflare({ zone: "hub.test", token: "right" })
    const run = using(layerFor(cloudflare, "right"))
    for (const value of ["one", "two", "two"]) await run((dns) => dns.addTxt(name, value))
    expect(cloudflare.txtOf(name)).toEqual(["one", "two"])
    for (const value of ["one", "one"]) await run((dns) => dns.removeTxt(name, value))
    expect(cloudflare.txtOf(name)).toEqual(["two"])
  })

  it("says why it failed, and never quotes the token", async () => {
    using cloudflare = await startCloudflare({ zone: "hub.test", token: "right" })
    expect(await failureOf(layerFor(cloudflare, "wrong"))).toBe("Cloudflare refused: Invalid access token (9109)")
    expect(await failureOf(layerFor(cloudflare, "right"), "_x.other.test")).toContain(
      "no zone that holds _x.other.test",
    )
    expect(await failureOf(layerFor(cloudflare, "two\nlines"))).toBe("Cloudflare cannot be reached.")
  })
})

describe("a command", () => {
  const script = (text) => CommandDns.layer({ command: [process.execPath, "-e", text] })

  it("gets its arguments as they are", async () => {
    const wanted = JSON.stringify(["cleanup", `${name}.`, "$HOME; *"])
    const layer = script(`process.exit(JSON.stringify(process.argv.slice(1)) === ${JSON.stringify(wanted)} ? 0 : 7)`)
    await using(layer)((dns) => dns.removeTxt(name, "$HOME; *"))
    expect(await failureOf(layer)).toContain("exited with code 7")
  })

  it("fails without repeating its output", async () => {
    expect(await failureOf(script("console.error('token=hunter2'); process.exit(3)"))).toBe(
      `${process.execPath} exited with code 3.`,
    )
    expect(await failureOf(CommandDns.layer({ command: ["/no/such/hook"] }))).toContain("could not be run (ENOENT)")
  })
})
