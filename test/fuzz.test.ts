/** Valid input, cut and spliced at random, for the parsers that have no property test beside them. */
import { DateTime, Effect, Exit, Option, Schema } from "effect"
import fc from "fast-check"
import { expect, it } from "vitest"
import { parseXml } from "../packages/adapters/src/blob/s3/xml.ts"
import { parseQuantity } from "../packages/adapters/src/orchestrator/kubernetes/metrics.ts"
import { parseLog } from "../packages/adapters/src/orchestrator/kubernetes/PodLogs.ts"
import { parseLink } from "../packages/cli/src/hub/mailedLink.ts"
import { PublicKey } from "../packages/core/src/hosts/HostState.ts"
import { faultIn, renderNotice } from "../packages/core/src/hosts/noticeTemplates.ts"
import { isSchedule, nextTick } from "../packages/core/src/hub/schedule.ts"
import { parseAlarm } from "../packages/core/src/protocol/alarms.ts"
import { decodeText } from "../packages/core/src/protocol/files.ts"
import { readOtelSettings } from "../packages/core/src/protocol/telemetry/OtelSettings.ts"
import { parseTraceparent } from "../packages/core/src/protocol/telemetry/traceparent.ts"
import { readToken } from "../packages/proxy/src/previews/token.ts"
import { splitScript } from "../packages/runtime/src/migration/script.ts"
import { parseBody } from "../packages/runtime/src/migration/statements/triggerBody.ts"

const pieces = [
  "",
  " ",
  "\r\n",
  "\0",
  "\uFEFF",
  "\ud800",
  "'",
  '"',
  "$$",
  "$a$",
  "/*",
  "*/",
  "--",
  ";",
  "\\",
  "%",
  "%zz",
  "{",
  "<",
  "&",
  ".",
  ",",
  "=",
  "-",
  "/",
  "*",
  "9".repeat(30),
  "__proto__",
  "😀",
]
const edit = fc.record({ at: fc.nat(300), cut: fc.nat(4), piece: fc.constantFrom(...pieces) })
const mutationsOf = (valid) =>
  fc
    .array(edit, { maxLength: 5 })
    .map((edits) =>
      edits.reduce(
        (text, { at, cut, piece }) =>
          text.slice(0, at % (text.length + 1)) + piece + text.slice((at % (text.length + 1)) + cut),
        valid,
      ),
    )

/** A parser's own refusal is an error of its own making. The language's errors are faults. */
const refusing = (parse) => (text) => {
  try {
    parse(text)
  } catch (error) {
    if (!(error instanceof Error) || [TypeError, RangeError, URIError, SyntaxError].includes(error.constructor))
      throw error
  }
}
const neverDies = (parse) => (text) => expect(Exit.hasDies(Effect.runSyncExit(parse(text)))).toBe(false)
const otel = (name) =>
  refusing((text) => readOtelSettings({ OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:4318", [name]: text }, "roost"))

it.each([
  [
    "a SQL script",
    "create function f() returns int as $$ select 1; $$; -- a; b\ninsert into t values (E'a\\';', \"b;\") /* c /* d */ ; */; select 2",
    refusing(splitScript),
  ],
  [
    "a trigger's body",
    "begin if new.a is null then raise exception 'no %', new.b; end if; new.at := now(); insert into log values (new.id); return new; end",
    refusing(parseBody),
  ],
  [
    "a traceparent",
    `00-${"a1".repeat(16)}-${"b2".repeat(8)}-01`,
    (text) => expect(parseTraceparent(text)?.traceId ?? "0".repeat(32)).toMatch(/^[0-9a-f]{32}$/),
  ],
  ["OTLP headers", "authorization=Basic%20abc,x-tenant=1", otel("OTEL_EXPORTER_OTLP_HEADERS")],
  ["OTLP attributes", "service.name=a%2Cb,zone=1", otel("OTEL_RESOURCE_ATTRIBUTES")],
  ["an OTLP endpoint", "https://collector.example.test:4318/base", otel("OTEL_EXPORTER_OTLP_ENDPOINT")],
  ["an alarm", "1500", (text) => expect(parseAlarm(text)).toBeGreaterThanOrEqual(0)],
  [
    "a schedule",
    "*/5 0 3,4 1-15 * mon",
    (text) => expect(isSchedule(text)).toBe(nextTick(text, DateTime.makeUnsafe(0)) !== null),
  ],
  [
    "a preview's token",
    "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJhIn0.c2ln",
    (text) => expect(readToken(text, "key")).toBeUndefined(),
  ],
  [
    "a public key",
    `ssh-ed25519 ${"A".repeat(68)} a comment`,
    (text) =>
      expect(Option.getOrElse(Schema.decodeOption(PublicKey)(text), () => "a b")).toMatch(/^[\w@.-]+ [\w+/=]+$/),
  ],
  [
    "a notice",
    "{host} of {org}",
    (text) => {
      const translation = { "customer.down.subject": text }
      if (faultIn(translation) === undefined)
        expect(
          renderNotice({ de: translation }, "de", "customer", "down", { host: "a\r\nb", org: "c" }).subject,
        ).not.toMatch(/[\r\n]/)
    },
  ],
  [
    "a mailed link",
    `https://roost.example.test/_/invitation#${"a".repeat(43)}`,
    neverDies((text) => parseLink("invitation", text)),
  ],
  [
    "S3's XML",
    "<List><Key>a&amp;b</Key><Size>1</Size></List>",
    neverDies((text) => parseXml(Buffer.from(text), "List")),
  ],
  ["a Kubernetes quantity", "1.5Gi", (text) => expect(parseQuantity(text)).toBeTypeOf("number")],
  [
    "a pod's log",
    "2026-01-01T00:00:00.5Z one\n2026-01-01T00:00:01Z two\n",
    (text) => expect(parseLog(text).length).toBeLessThanOrEqual(text.split("\n").length),
  ],
])("reads or refuses %s, however it is damaged", (_, valid, check) => {
  fc.assert(
    fc.property(mutationsOf(valid), (text) => {
      check(text)
    }),
    { seed: 15, numRuns: 1000 },
  )
})

it("reads a text the same in each encoding that editors save", () => {
  const texts = fc.string({ unit: "grapheme", minLength: 1 }).map((text) => `a${text.replace(/[\0\r]/g, "")}`)
  const property = fc.property(texts, (text) => {
    const utf16 = Buffer.from(`\uFEFF${text}`, "utf16le")
    for (const bytes of [Buffer.from(text), Buffer.from(`\uFEFF${text}`), utf16, Buffer.from(utf16).swap16()])
      expect(decodeText("a file", bytes)).toBe(text)
  })
  fc.assert(property, { seed: 15, numRuns: 500 })
})
