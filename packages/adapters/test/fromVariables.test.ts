import { DnsRecords, Firewall, Mailer } from "@roosthub/core"
import { TelemetrySink } from "@roosthub/core/internal"
import { ConfigProvider, Effect, Layer } from "effect"
import { afterEach, describe, expect, it, vi } from "vitest"
import { startCloudflare } from "../../../test/support/cloudflare.ts"
import { startCollector } from "../../../test/support/collector.ts"
import { Mailbox } from "../../../test/support/Mailbox.ts"
import { CloudflareDns } from "../src/cloudflare/dns.ts"
import { CloudflareFirewall } from "../src/cloudflare/firewall.ts"
import { SmtpMailer } from "../src/mail/smtp/index.ts"
import { OtlpTelemetry } from "../src/telemetry/otlp/index.ts"

const given = (env, layer) => Layer.provide(layer, ConfigProvider.layer(ConfigProvider.fromUnknown(env)))
const run = (layer, effect) => Effect.runPromise(Effect.provide(effect, layer))
const refusalOf = (layer) => Effect.runPromise(Effect.flip(Effect.scoped(Layer.build(layer))))

describe("SmtpMailer.layerConfig", () => {
  it("sends mail", async () => {
    const mailbox = await Mailbox.start()
    const mail = { to: "ada@example.com", subject: "Hello", text: "There" }
    await run(
      given(mailbox.env, SmtpMailer.layerConfig),
      Mailer.use(({ send }) => send(mail)),
    )
    expect(await mailbox.take(mail.to)).toMatchObject({ from: "roost@example.com", text: "There\n" })
    await mailbox.stop()
  })

  it("names what is missing, and does not quote a URL that it cannot read", async () => {
    const env = { ROOST_SMTP_URL: "smtp://roost:hunter/2@127.0.0.1" }
    expect((await refusalOf(given(env, SmtpMailer.layerConfig))).message).toContain("ROOST_MAIL_FROM must be set")
    const refusal = await refusalOf(given({ ...env, ROOST_MAIL_FROM: "roost@example.com" }, SmtpMailer.layerConfig))
    expect(refusal.message).toContain("percent-encoded")
    expect(JSON.stringify(refusal)).not.toContain("hunter")
  })
})

describe("Cloudflare's layerConfig", () => {
  it("calls with the token, for records and for rules", async () => {
    using cloudflare = await startCloudflare({ zone: "hub.test", token: "right" })
    const env = { ROOST_CLOUDFLARE_API_URL: cloudflare.url, ROOST_CLOUDFLARE_API_TOKEN: " right\r\n" }
    await run(
      given(env, CloudflareDns.layerConfig),
      DnsRecords.use(({ addTxt }) => addTxt("a.hub.test", "one")),
    )
    expect(cloudflare.txtOf("a.hub.test")).toEqual(["one"])
    const reconcile = Firewall.use((firewall) => firewall.reconcile("owner", []))
    expect(await run(given(env, CloudflareFirewall.layerConfig), reconcile)).toEqual(new Map())
  })

  it("asks for the token", async () => {
    expect((await refusalOf(given({}, CloudflareDns.layerConfig))).message).toContain("ROOST_CLOUDFLARE_API_TOKEN")
  })
})

describe("OtlpTelemetry.layerConfig", () => {
  afterEach(() => vi.unstubAllEnvs())

  it("sends spans where the standard variables say", async () => {
    using collector = await startCollector()
    for (const [name, value] of Object.entries(collector.env)) vi.stubEnv(name, value)
    const traced = TelemetrySink.use(({ traces }) =>
      Effect.withTracer(Effect.withSpan(Effect.void, "work"), traces.tracer),
    )
    await run(OtlpTelemetry.layerConfig, traced)
    expect(collector.spans.map(({ name }) => name)).toEqual(["work"])
  })

  it("names a variable that it cannot read", async () => {
    vi.stubEnv("OTEL_EXPORTER_OTLP_ENDPOINT", "no address")
    expect((await refusalOf(OtlpTelemetry.layerConfig)).message).toContain("OTEL_EXPORTER_OTLP_ENDPOINT")
  })
})
