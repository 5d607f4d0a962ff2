import { globSync, readFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { describe, expect, it } from "vitest"
import { repository } from "./support/tools.ts"

const mayImport = {
  core: /^effect(\/|$)/,
  adapters: /^(?!@roosthub\/(?!core))/,
  proxy: /^(effect|node:|undici$|@roosthub\/core)/,
  api: /^(effect|@roosthub\/core)/,
  runtime: /^(?!@roosthub\/|effect$)|^@roosthub\/core\/(internal\/)?protocol(\/\w+)?$/,
  web: /^(?!@roosthub\/|node:)|^@roosthub\/(api|core\/model|core\/protocol|core\/internal\/protocol\/functions)$/,
  agent: /^(effect|node:|@roosthub\/(core|adapters\/))/,
  presets: /^(effect|node:|@effect\/platform-node\/|@roosthub\/(?!cli))/,
  cli: /^(effect|node:|@effect\/platform-node\/|@roosthub\/(presets(\/internal)?|api|core\/model|core\/protocol|core\/internal\/protocol\/functions)$)/,
}

const importsOf = (pattern) =>
  globSync(pattern, { cwd: repository }).flatMap((file) =>
    [
      ...readFileSync(join(repository, file), "utf8").matchAll(
        /^(?:import|export|\}) (type )?.*?from "([^"]+)"|import\("([^"]+)"\)/gm,
      ),
    ].map(([, type, named, dynamic]) => ({ file, isType: type !== undefined, specifier: named ?? dynamic })),
  )

const isRelative = ({ specifier }) => specifier.startsWith(".")
const leaves =
  (folder) =>
  ({ file, specifier }) =>
    relative(folder, join(dirname(file), specifier)).startsWith("..")

it("has a rule for every package", () => {
  expect(globSync("*", { cwd: join(repository, "packages") }).toSorted()).toEqual(Object.keys(mayImport).toSorted())
})

describe.each(Object.entries(mayImport))("%s", (name, rule) => {
  const imports = importsOf(`packages/${name}/src/**/*.{ts,tsx}`)
  const external = imports.filter((it) => !isRelative(it) && !(name === "core" && it.file.includes("/testing/")))

  it("imports only what its place allows", () => {
    expect(external.length).toBeGreaterThan(0)
    expect(external.filter(({ specifier }) => !rule.test(specifier))).toEqual([])
    expect(imports.filter(isRelative).filter(leaves(`packages/${name}`))).toEqual([])
  })

  it("declares what it imports", () => {
    const manifest = JSON.parse(readFileSync(join(repository, "packages", name, "package.json"), "utf8"))
    // The dashboard is shipped built.
    const dependencies = name === "web" ? manifest.devDependencies : manifest.dependencies
    const isDeclared = ({ specifier }) =>
      specifier.startsWith("node:") || /^(@[^/]+\/)?[^/]+/.exec(specifier)[0] in dependencies
    expect(external.filter((it) => !isDeclared(it))).toEqual([])
  })
})

it("keeps each adapter apart from the others", () => {
  const folders = globSync("packages/adapters/src/**/{index,firewall}.ts", { cwd: repository }).map(dirname)
  expect(folders.length).toBeGreaterThan(3)
  for (const folder of folders)
    expect(importsOf(`${folder}/**/*.ts`).filter(isRelative).filter(leaves(folder))).toEqual([])
})

it("keeps the server out of the API's definition and client, which a browser loads", () => {
  const loaded = importsOf("packages/api/src/{*,definition/*}.ts").filter(({ isType }) => !isType)
  expect(
    loaded.filter(({ specifier }) => /^@roosthub\/core(\/internal)?$/.test(specifier) || specifier.includes("server/")),
  ).toEqual([])
})
