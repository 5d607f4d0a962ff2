import { Header, Variable } from "@roosthub/core/protocol"
import fc from "fast-check"
import { describe, expect, it } from "vitest"
import { stringify } from "yaml"
import { parseWorkflow } from "../src/functions/workflows/parseWorkflow.ts"
import { render } from "../src/functions/workflows/placeholders.ts"
import { Refusal } from "../src/Refusal.ts"
import { until, useProject } from "./support/engines.ts"
import { Scripts, serve } from "./support/functions.ts"
import { startRuntime, temporaryFolder, Tenant } from "./support/Runtime.ts"

const reaching = { [Variable.functionRanges]: "127.0.0.1" }
const seeded = { seed: 12, numRuns: 300 }

/** Steps that need only those before them, each of which succeeds, fails or has a condition that does not hold. */
const graphs = fc
  .array(
    fc.record({
      needs: fc.array(fc.nat(), { maxLength: 3 }),
      fate: fc.constantFrom("ok", "ok", "ok", "unmet", "tolerated", "fatal"),
    }),
    { minLength: 1, maxLength: 7 },
  )
  .map((steps) =>
    steps.map(({ needs, fate }, index) => ({
      name: `s${index}`,
      fate,
      needs: index === 0 ? [] : [...new Set(needs.map((n) => `s${n % index}`))],
    })),
  )

const definitionOf = (graph) => ({
  steps: Object.fromEntries(
    graph.map(({ name, needs, fate }) => [
      name,
      {
        function: ["tolerated", "fatal"].includes(fate) ? "refuse" : "echo",
        needs,
        input: name,
        if: fate !== "unmet",
        on_error: fate === "tolerated" ? "skip" : "fail",
      },
    ]),
  ),
})

describe("a workflow's text", () => {
  const step = "  a:\n    function: f\n"
  it.each([
    [`steps:\n${step}    needs: b\n  b:\n    function: f`, "line 4: these steps wait for each other: a → b → a"],
    [`steps:\n${step}    needs:\n      - c`, 'line 5: there is no step "c"'],
    [`steps:\n${step}    input:\n      x: "{{ steps.z.output }}"`, 'line 5: there is no step "z"'],
    [`steps:\n${step}    input: {{ steps.b.output }}\n  b: { function: f }`, 'line 4: "b" may not have ended'],
    [`steps:\n${step}    input: "{{ input.a + 1 }}"`, 'line 4: "input.a + 1" is not a path'],
    [`steps:\n${step}    if: input.a > 1`, "line 4: a condition is one placeholder"],
    [`steps:\n${step}    if:\n      $or: [{ total: 1 }]`, 'line 5: "total" must begin with input'],
    [`steps:\n${step}    retries: 2`, "line 4: steps.a.retries: is not known here"],
    [`steps:\n${step}    max_attempts: 2`, "line 4: max_attempts needs on_error"],
    [`steps:\n${step}${step}`, "line 4: Map keys must be unique"],
    [`steps:\n\ta: 1`, "line 2: Tabs"],
    [`steps:\n  - function: f`, "line 1: steps: must be a map of steps"],
    ['{\n\t"steps": {\n\t\t"a": {}\n\t}\n}', 'line 3: the step "a" must have either'],
    [`steps:\n${step}    input: {{ input.a }} and more`, "in quotes"],
    [`steps:\n${step}    input: "{{ input.id }"`, 'line 4: "{{ input.id }" is not a path'],
    [`steps:\n${step}    if: { input.id: { gt: 1 } }`, "write $gt"],
    ["", "line 1: a workflow is a map that has steps"],
    ["[".repeat(30_000), "line 1"],
    [`steps: &a\n  a: *a`, "nested 64 deep"],
  ])("is refused with its line: %#", (source, message) => {
    expect(() => parseWorkflow("w", source)).toThrow(message)
  })

  it("means the same as YAML and as JSON, with a BOM and CRLF or without", () =>
    fc.assert(
      fc.property(graphs.map(definitionOf), (written) => {
        const texts = [stringify(written), JSON.stringify(written, null, "\t")].flatMap((text) => [
          text,
          `\uFEFF${text.replaceAll("\n", " \r\n")}`,
        ])
        const [first, ...rest] = texts.map((text) => parseWorkflow("w", text).definition)
        expect(rest).toEqual([first, first, first])
      }),
      seeded,
    ))

  it("is read or refused, however it is damaged", () =>
    fc.assert(
      fc.property(
        graphs,
        fc.nat(300),
        fc.nat(5),
        fc.constantFrom("{{", "}}", "*a", "&a ", ": ", "\n", "- ", "!!x ", "? ", "<<: 1\n", "'", "\0", ""),
        (graph, at, cut, piece) => {
          const text = stringify(definitionOf(graph))
          const [outcome] = [() => parseWorkflow("w", text.slice(0, at) + piece + text.slice(at + cut))].map(
            (parse) => {
              try {
                return parse().definition.steps.length > 0
              } catch (error) {
                return error instanceof Refusal
              }
            },
          )
          expect(outcome).toBe(true)
        },
      ),
      seeded,
    ))

  it("looks a value up as it is, and never reads it for placeholders or reaches a prototype", () =>
    fc.assert(
      fc.property(fc.oneof(fc.jsonValue(), fc.constant("{{ input.other }}")), (value) => {
        const template = ["{{ input.list[0] }}", "{{input.constructor}}", "a{{ input.none }}b"]
        expect(render(template, { input: { list: [value], other: 1 } })).toEqual([value, null, "ab"])
      }),
      seeded,
    ))
})

describe("a workflow's run", () => {
  const world = useProject("lite", "create table t (n int)", reaching)

  const setUp = async (workflows = {}) => {
    const scripts = new Scripts(new Tenant(world.runtime))
    const files = {
      "echo.ts": "export default (ctx) => ({ body: ctx.request.body })",
      "refuse.ts": "export default () => ({ statusCode: 422, body: 'no' })",
      "third.ts":
        "export default (ctx) => { if (ctx.event.attempt < 3) throw new Error('not yet'); return [ctx.event.id] }",
      "slow.ts": "export default () => new Promise((end) => setTimeout(end, 25000))",
      ...Object.fromEntries(Object.entries(workflows).map(([name, source]) => [`${name}.workflow.yaml`, source])),
    }
    await scripts.call("deploy", { files })
    const ended = async (id) => {
      await until(async () => (await scripts.call("getWorkflowRun", { id })).status).is(
        expect.not.stringMatching("running"),
      )
      return scripts.call("getWorkflowRun", { id })
    }
    const run = async (name, input) => ended((await scripts.call("startWorkflow", { name, input })).id)
    return { scripts, run, ended }
  }
  const statusesOf = ({ steps }) => steps.map(({ status }) => status).join()

  it("passes values on, with conditions, retries and a nested workflow", async () => {
    const { scripts, ended } = await setUp({
      inner: "steps:\n  only: { function: echo, input: 'inner {{ input.n }}' }",
      outer: `steps:
        parse: { function: echo, input: { n: {{ input.items.1 }} } }
        large: { function: echo, needs: parse, if: { steps.parse.output.n: { $gt: 10 } } }
        nested: { workflow: inner, needs: parse }
        flaky: { function: third, needs: [], on_error: retry, retry_seconds: 0 }
        join: { function: echo, needs: [large, nested, flaky] }`,
    })
    const id = await scripts.evaluate("return ctx.workflows.start('outer', { items: [1, 2] })")
    const run = await ended(id)
    expect(run.output).toEqual({ large: null, nested: "inner 2", flaky: [`${id}/flaky`] })
    expect(run.steps.map(({ status, attempts }) => `${status} ${attempts}`)).toEqual([
      "succeeded 1",
      "skipped 0",
      "succeeded 1",
      "succeeded 3",
      "succeeded 1",
    ])
    expect(await scripts.evaluate(`return ctx.workflows.get("${id}")`)).toMatchObject({
      status: "succeeded",
      output: run.output,
    })
    expect(await scripts.call("getWorkflowRun", { id: run.steps[2].run_id })).toMatchObject({
      workflow: "inner",
      parent_id: id,
    })
  })

  it("runs steps side by side, and ends them with a timeout, a failure or a cancellation", async () => {
    const { scripts, run, ended } = await setUp({
      waits: "steps: { a: { function: slow } }",
      step: "steps: { a: { function: slow, timeout_seconds: 1, on_error: skip }, b: { workflow: waits, timeout_seconds: 1 }, c: { function: echo } }",
      whole: "timeout_seconds: 1\nsteps: { a: { function: slow }, b: { function: echo } }",
      fails: "steps: { a: { workflow: waits }, b: { function: refuse, needs: [] } }",
    })
    const { id } = await scripts.call("startWorkflow", { name: "waits" })
    const [step, whole, fails] = await Promise.all([run("step"), run("whole"), run("fails")])
    await scripts.call("cancelWorkflowRun", { id })
    expect([step, whole, fails, await ended(id)].map((each) => `${each.status}: ${statusesOf(each)}`)).toEqual([
      "failed: skipped,timed_out,cancelled",
      "timed_out: cancelled,cancelled",
      "failed: cancelled,failed",
      "cancelled: cancelled",
    ])
    expect(fails.error).toBe('The step "b" failed. It answered 422. no')
    await scripts.settle()
    expect((await scripts.call("listWorkflowRuns", { status: "running" })).items).toEqual([])
    expect((await scripts.call("listRuns", { function: "slow", status: "succeeded" })).items).toEqual([])
  })

  it("shows no token of a link in its output, and fails a step in a project that is full", async () => {
    const { scripts, run } = await setUp({
      w: "steps: { a: { function: echo }, b: { function: echo }, c: { function: echo }, d: { function: echo } }",
    })
    expect((await run("w", { link: "/verify?token=abc" })).output).toEqual({ link: "/verify?token=***" })
    scripts.tenant.extraHeaders[Header.storageLimit] = "1000000"
    expect((await run("w", "x".repeat(250_000))).error).toMatch(/^The step "[b-d]" failed.*storage/)
  })

  it("refuses unknown names and workflows that call each other with the line, and keeps what is in use", async () => {
    const { scripts } = await setUp({ a: "steps: { s: { function: echo } }", b: "steps: { s: { workflow: a } }" })
    const attempts = [
      await scripts.attempt("saveWorkflow", { name: "a", source: "steps:\n  s:\n    function: none" }),
      await scripts.attempt("saveWorkflow", { name: "a", source: "steps:\n  s:\n\n    workflow: b" }),
      await scripts.attempt("removeWorkflow", { name: "a" }),
    ]
    expect(attempts.map(({ body }) => body.message)).toEqual([
      'a: line 3: the project has no function "none"',
      "a: line 4: these workflows call each other: a → b → a",
      expect.stringContaining('a step of the workflow "b"'),
    ])
    expect((await scripts.call("getWorkflow", { name: "a" })).version).toBe(1)
  })

  it("starts a step of any graph only after those that it needs, and at most once", async () => {
    const { scripts, run } = await setUp()
    const check = async (graph) => {
      await scripts.call("saveWorkflow", { name: "any", source: JSON.stringify(definitionOf(graph)) })
      const { id, status, steps } = await run("any")
      expect(status).toBe(graph.some(({ fate }) => fate === "fatal") ? "failed" : "succeeded")
      const isDone = (name, by) =>
        steps.some((step) => step.name === name && /succeeded|skipped/.test(step.status) && step.ended_at <= by)
      expect(
        steps.filter(
          ({ needs, started_at }) => started_at !== null && !needs.every((name) => isDone(name, started_at)),
        ),
      ).toEqual([])
      const { items } = await scripts.call("listRuns", { root_execution_id: id })
      const called = graph.filter(({ fate }, index) => fate !== "unmet" && steps[index].started_at !== null)
      expect(status === "failed" ? Math.max(items.length, called.length) : items.length).toBe(called.length)
    }
    await fc.assert(fc.asyncProperty(graphs, check), { ...seeded, numRuns: 30 })
  })
})

it("goes on after kill -9 between any two steps, and repeats none that had finished", async () => {
  const dataDir = temporaryFolder()
  const tenant = new Tenant(await startRuntime(dataDir, reaching))
  const [scripts, calls] = [new Scripts(tenant), []]
  let killing = Promise.resolve()
  // A step's first call shows that the one before it has been stored, and nothing of its own has.
  const url = await serve((request, response) => {
    if (calls.push(request.url) > calls.indexOf(request.url) + 1) return response.end()
    return (killing = tenant.runtime.stop("SIGKILL"))
  })
  await scripts.add(
    `await ctx.http.get("${url}/" + ctx.event.workflow.step); return [...ctx.request.body, ctx.event.workflow.step]`,
    { name: "f" },
  )
  await scripts.call("saveWorkflow", { name: "inner", source: "steps: { b: { function: f }, c: { function: f } }" })
  await scripts.call("saveWorkflow", {
    name: "outer",
    source: "steps: { a: { function: f }, nested: { workflow: inner }, d: { function: f } }",
  })
  const { id } = await scripts.call("startWorkflow", { name: "outer", input: [] })
  for (let kills = 1; kills <= 4; kills++) {
    await until(() => calls.length).is(2 * kills - 1)
    await killing
    tenant.runtime = await startRuntime(dataDir, reaching)
    await scripts.call("list")
  }
  await scripts.settle()
  expect(await scripts.call("getWorkflowRun", { id })).toMatchObject({
    status: "succeeded",
    output: ["a", "b", "c", "d"],
  })
  expect(calls.join("")).toBe("/a/a/b/b/c/c/d/d")
})
