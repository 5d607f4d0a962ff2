import fc from "fast-check"
import { join } from "node:path"
import { describe, expect, it, vi } from "vitest"
import { History } from "../src/functions/runs/History.ts"
import { maskOf, redactBody } from "../src/functions/runs/redact.ts"
import { findConflict, makeRouter } from "../src/functions/scripts/routes.ts"
import { Store } from "../src/functions/Store.ts"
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
