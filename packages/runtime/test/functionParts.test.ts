import fc from "fast-check"
import { join } from "node:path"
import { describe, expect, it, vi } from "vitest"
import { Pacer } from "../src/functions/Pacer.ts"
import { History } from "../src/functions/runs/History.ts"
import { maskOf, redactBody, redactNamed } from "../src/functions/runs/redact.ts"
import { findConflict, makeRouter } from "../src/functions/scripts/routes.ts"
import { Store } from "../src/functions/Store.ts"
import { tickAfter } from "../src/functions/triggers/schedule.ts"
import { makeSettings, temporaryFolder } from "./support/Runtime.ts"

const holds = (property) => expect(fc.check(property, { seed: 11, numRuns: 500 }).counterexample).toBeNull()

describe("routes", () => {
  const pathOf = (parts) =>
    fc
      .array(fc.constantFrom(...parts), { maxLength: 3 })
      .map((all) => `/${all.map((part, index) => (part === ":" ? `:p${index}` : part)).join("/")}`)
  const route = fc.record(
    {
      name: fc.uuid(),
      method: fc.constantFrom("ANY", "GET", "POST"),
      path: fc
        .tuple(pathOf(["a", "b", ":"]), fc.boolean())
        .map(([path, isPrefix]) => (isPrefix ? `${path.replace(/\/$/, "")}/*` : path)),
      domain: fc.constantFrom("x.example.com", "{tenant}.example.com"),
    },
    { requiredKeys: ["name", "method", "path"] },
  )
  const request = fc.tuple(
    fc.constantFrom("GET", "POST"),
    fc.constantFrom("x.example.com", "y.example.com", "other"),
    pathOf(["a", "b", "c"]),
  )

  it("that do not conflict give the same answer in any order", () =>
    holds(
      fc.property(fc.array(route, { maxLength: 8 }), request, (routes, asked) => {
        fc.pre(findConflict(routes) === undefined)
        expect(makeRouter(routes.toReversed())(...asked)).toEqual(makeRouter(routes)(...asked))
      }),
    ))

  it("match what their pattern spells", () =>
    holds(
      fc.property(route, request, ({ path: pattern }, [method, host, path]) => {
        const spelled = new RegExp(`^${pattern.replace(/:\w+/g, "[^/]+").replace(/\/\*$/, "(/.*)?")}$`)
        return (
          spelled.test(path) ===
          (makeRouter([{ name: "f", method: "ANY", path: pattern }])(method, host, path) !== undefined)
        )
      }),
    ))

  it("put a domain first, then a name before a parameter before a prefix", () => {
    const routes = [
      { path: "/*" },
      { path: "/a/*" },
      { path: "/a/:id" },
      { path: "/a/b" },
      { path: "/*", domain: "{tenant}.example.com" },
    ]
    const find = makeRouter(routes.map((it, index) => ({ ...it, method: "GET", name: String(index) })))
    expect(["/z", "/a", "/a/c", "/a/b/"].map((path) => find("HEAD", "other", path).name)).toEqual(["0", "1", "2", "3"])
    expect(find("GET", "acme.example.com", "/a/b")).toEqual({ name: "4", params: { tenant: "acme", "*": "a/b" } })
  })
})

it("leaves no part of a secret in a body that is cut short", () =>
  holds(
    fc.property(fc.stringMatching(/^[A-Z"\\é]{12,40}$/), fc.integer({ min: 8150, max: 8200 }), (secret, offset) => {
      const mask = maskOf({ ...makeSettings(), secrets: { A: secret } })
      return /^"x*\*{0,3}["…]?$/.test(
        redactBody({ format: "json", text: JSON.stringify("x".repeat(offset) + secret) }, undefined, mask),
      )
    }),
  ))

it("masks a secret in base64 wherever it begins", () =>
  holds(
    fc.property(fc.stringMatching(/^[!-~]{12,40}$/), fc.string(), fc.string(), (secret, before, after) => {
      const mask = maskOf({ ...makeSettings(), secrets: { A: secret } })
      const encoded = Buffer.from(before + secret + after).toString("base64")
      return encoded.length - mask(encoded).length >= secret.length - 3
    }),
  ))

it("hides whatever JSON is under a telling name, and nothing beside it", () =>
  holds(
    fc.property(
      fc.oneof(fc.string(), fc.nat(), fc.array(fc.jsonValue()), fc.dictionary(fc.string(), fc.jsonValue())),
      (tokens) =>
        redactNamed(JSON.stringify({ a: 1, tokens, url: "/?b=2&token=3" })) ===
        '{"a":1,"tokens":"***","url":"/?b=2&token=***"}',
    ),
  ))

it("masks a text of many beginnings of a token in one pass", () => {
  const text = "eyJ-".repeat(1_000_000)
  expect(maskOf(makeSettings())(text)).toHaveLength(text.length)
})

it("lets others in between one project's costly steps", async () => {
  const [pacer, order] = [new Pacer(), []]
  const step = () => {
    setImmediate(() => order.push("other"))
    order.push("step")
    return /^(a+)+$/.test(`${"a".repeat(60)}b`)
  }
  const outcomes = await Promise.allSettled([pacer.run("It", step, 50), pacer.run("It", step, 50)])
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(["limit_exceeded", "limit_exceeded"])
  expect(order.slice(0, 3)).toEqual(["step", "other", "step"])
})

it.each([
  ["*/20 * * * *", "2027-10-31T00:40:00Z", "2027-10-31T01:00:00Z"],
  ["*/20 * * * *", "2027-10-31T01:00:00Z", "2027-10-31T01:20:00Z"],
  ["*/20 * * * *", "2027-10-31T01:40:00Z", "2027-10-31T02:00:00Z"],
  ["30 2 * * *", "2027-10-31T00:30:00Z", "2027-11-01T01:30:00Z"],
])("ticks %s after %s at %s, as the clocks go back", (schedule, from, next) => {
  expect(tickAfter({ schedule, time_zone: "Europe/Berlin" }, Date.parse(from))).toBe(Date.parse(next))
})

it("commits the writes of one turn together, each whole or not at all, and keeps a second opener out", async () => {
  const path = join(temporaryFolder(), "a.sqlite")
  const layout = { pragmas: "", migrations: ["CREATE TABLE t (n INTEGER UNIQUE) STRICT"] }
  const store = new Store(path, layout)
  const insert = (...all) => store.write(() => all.forEach((n) => store.run("INSERT INTO t VALUES (?)", n)))
  const outcomes = await Promise.allSettled([
    insert(1),
    insert(2, 1),
    insert(3),
    store.read(() => store.all("SELECT n FROM t").length),
  ])
  expect(outcomes.map(({ status, value }) => value ?? status)).toEqual(["fulfilled", "rejected", "fulfilled", 2])
  expect(() => new Store(path, layout)).toThrow("open in another process")
  store.close(new Error("closed"))
  await expect(insert(4)).rejects.toThrow("closed")
  expect(() => new Store(path, { ...layout, migrations: [] })).toThrow("newer Roost")
})

it("prunes runs by count, by size and by age", () => {
  const history = new History(join(temporaryFolder(), "runs.sqlite"))
  let last = 0
  const add = (count, details) => {
    for (let index = 0; index < count; index++)
      history.add({ id: String(++last), root_execution_id: "", function_name: "f", status: "succeeded" }, details)
    history.get(String(last))
    return history.store.get("SELECT count(*) AS count FROM runs").count
  }
  expect(add(10_600, {})).toBe(10_000)
  expect(add(700, { logs: "x".repeat(60_000) })).toBeLessThan(560)
  using _ = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 8 * 86_400_000)
  expect(add(1, {})).toBe(1)
  history.close(new Error("closed"))
})
