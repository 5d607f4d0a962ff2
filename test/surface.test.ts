import { Api } from "@roosthub/api"
import { schemaVersion } from "@roosthub/core/internal"
import { versions } from "@roosthub/core/model"
import { OpenApi } from "effect/http-api"
import { globSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import { narrowings } from "./support/compatibility.ts"
/** `npm test -- test/surface --update` records what has been added. It records no removal. */
import { exportFacts } from "./support/exportFacts.ts"
import { breaks, errorCodes, helpFacts, helpOfCommands, variables } from "./support/surface.ts"
import { repository } from "./support/tools.ts"

const fileOf = (name) => join(repository, "test/surface", name)
const released = (name) => readFileSync(fileOf(name), "utf8")
// Without what Effect adds about its own streams.
const document = JSON.parse(
  JSON.stringify(OpenApi.fromApi(Api), (key, value) => (key === "causeSchema" ? undefined : value)),
)

it.each([
  ["exports.txt", exportFacts],
  ["cli.txt", async () => helpFacts(await helpOfCommands())],
  ["error-codes.txt", errorCodes],
  ["variables.txt", variables],
])("keeps all that %s has", async (name, factsOf) => {
  const facts = [...new Set(await factsOf())].toSorted((a, b) => (a < b ? -1 : 1))
  expect(breaks(released(name).split("\n").filter(Boolean), facts)).toEqual([])
  await expect(`${facts.join("\n")}\n`).toMatchFileSnapshot(fileOf(name))
})

it("keeps all that openapi.json has", async () => {
  expect(narrowings(JSON.parse(released("openapi.json")), document)).toEqual([])
  // A line for each route and each schema, so that a diff shows which have changed.
  const lines = (object) =>
    `{\n${Object.entries(object)
      .map(([key, value]) => `${JSON.stringify(key)}:${JSON.stringify(value)}`)
      .join(",\n")}\n}`
  const {
    paths,
    components: { schemas, ...components },
    ...rest
  } = document
  const text = `${JSON.stringify(rest).slice(0, -1)},\n"components":${JSON.stringify(components).slice(0, -1)},"schemas":${lines(schemas)}},\n"paths":${lines(paths)}}\n`
  await expect(text).toMatchFileSnapshot(fileOf("openapi.json"))
})

it("tells a removal or a narrowing from an addition", () => {
  const after = (change) => {
    const copy = structuredClone(document)
    const route = copy.paths["/api/v1/hosts"]
    change({
      route,
      body: route.post.requestBody.content["application/json"].schema,
      host: copy.components.schemas.InvitedHost,
    })
    return narrowings(document, copy).length
  }
  const narrowing = [
    ({ route }) => delete route.get,
    ({ route }) => route.get.parameters.pop(),
    ({ route }) => (route.get.parameters[0].required = true),
    ({ route }) => (route.get.parameters[0].in = "header"),
    ({ route }) => (route.get.security = [{ other: [] }]),
    ({ body }) => body.required.push("locale"),
    ({ body }) => delete body.properties.locale,
    ({ body }) => (body.properties.name.maxLength = 5),
    ({ body }) => (body.properties.name.type = "integer"),
    ({ host }) => delete host.properties.name,
    ({ host }) => host.required.pop(),
    ({ host }) => (host.properties.name = { anyOf: [{ type: "string" }, { type: "null" }] }),
  ]
  expect(narrowing.filter((change) => after(change) === 0).map(String)).toEqual([])
  expect(
    after(
      ({ body, host }) => (body.required.pop(), (body.properties.more = host.properties.more = { type: "string" })),
    ),
  ).toBe(0)

  const before = ["roost add # Adds", "roost add --name string"]
  expect(breaks(before, ["roost add # Reworded", "needs roost add --name"])).toEqual([
    "gone: roost add --name string",
    "needs roost add --name",
  ])
  expect(breaks(before, [...before, "roost new", "needs roost new <1>"])).toEqual([])
})

it("reports the versions that its packages, its API and its store have", () => {
  const manifests = globSync(["package.json", "packages/*/package.json"], { cwd: repository })
  const products = manifests.map((file) => JSON.parse(readFileSync(join(repository, file), "utf8")).version)
  expect([...new Set(products)]).toEqual([versions.product])
  expect([versions.schema, String(versions.api)]).toEqual([schemaVersion, document.info.version])
})
