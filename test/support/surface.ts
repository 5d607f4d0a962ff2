/** The public surface, as lists of facts. One that begins with `needs` is asked of users, and any other is promised to them. */
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Effect, Option } from "effect"
import { CliOutput, Command } from "effect/cli"
import { globSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { loadCommandTree } from "../../packages/cli/src/commandTree.ts"
import { repository } from "./tools.ts"

const read = (path) => readFileSync(join(repository, path), "utf8")

export const libraries = ["core", "adapters", "proxy", "api", "runtime", "agent", "presets"]

export const entriesOf = (name) =>
  Object.entries(JSON.parse(read(`packages/${name}/package.json`)).exports)
    .filter(([subpath]) => !subpath.startsWith("./internal"))
    .map(([subpath, { types, default: file }]) => ({
      specifier: `@roosthub/${name}${subpath.slice(1)}`,
      declarations: join("packages", name, types ?? file.replace(/\.js$/, ".d.ts")),
      hasCode: file !== undefined,
    }))

/** The fields of an interface, or of a port, which is the type argument of its class's base. */
const membersOf = (text, name) => {
  const body =
    new RegExp(
      `^(?:export interface ${name}\\b|declare const ${name}_base: Context\\.ServiceClass)[^\\n]*\\{\\n([^]*?)^\\}`,
      "m",
    ).exec(text)?.[1] ?? ""
  return [...body.matchAll(/^ {4}(?:readonly )?(\w+)(\??)[:(<]/gm)].map(([, member, optional]) => ({
    name: `${name}.${member}`,
    isRequired: optional === "",
  }))
}

const internalNames = new Set(
  globSync("packages/*/src/**/*.ts", { cwd: repository }).flatMap(
    (file) => read(file).match(/(?<=@internal\s+\*\/\nexport const )\w+/g) ?? [],
  ),
)

/** What a declaration file exports, with the files that it passes on. */
const namesIn = (file) => {
  const text = read(file)
  const from = (specifier) => namesIn(join(dirname(file), specifier.replace(/\.[jt]s$/, ".d.ts")))
  const declared = [
    ...text.matchAll(/^export (?:declare )?(?:abstract )?(?:const|class|function|interface|type) (\w+)/gm),
  ]
  const passedOn = [...text.matchAll(/^export (?:type )?(?:\{([^}]*)\}|\*(?: as (\w+))?)(?: from "(.+)")?;/gm)]
  return [
    ...declared.flatMap(([, name]) => [{ name }, ...membersOf(text, name)]),
    ...passedOn.flatMap(([, list, namespace, specifier]) => {
      const inner = specifier?.startsWith(".") ? from(specifier) : []
      if (list === undefined)
        return inner.map((it) => ({ ...it, name: namespace ? `${namespace}.${it.name}` : it.name }))
      const names = list.match(/\w+(?= *(?:,|$))/g) ?? []
      return [...names.map((name) => ({ name })), ...inner.filter(({ name }) => names.includes(name.split(".")[0]))]
    }),
  ]
}

/** A field of options, or of a port, that users have to give. */
const isAsked = ({ name, isRequired }) =>
  isRequired === true &&
  (/Options\.\w+$/.test(name) ||
    /^(?:Orchestrator|BlobStore|Mailer|Billing|ChangeFeed|Firewall|Driver|DnsRecords|TxtResolver|WebhookSender)\./.test(
      name,
    ))

export const exportFacts = () =>
  libraries.flatMap(entriesOf).flatMap(({ specifier, declarations }) =>
    namesIn(declarations)
      .filter(({ name }) => !internalNames.has(name.split(".").at(-1)))
      .flatMap((it) => [`${specifier} ${it.name}`, ...(isAsked(it) ? [`needs ${specifier} ${it.name}`] : [])]),
  )

const sourceMatches = (pattern) =>
  globSync("packages/{core,api,proxy,presets,adapters,cli}/src/**/*.ts", { cwd: repository }).flatMap((file) =>
    [...read(file).matchAll(pattern)].map(([, found]) => found),
  )

export const errorCodes = () => sourceMatches(/(?:\bcode: |error(?:Answer|Response)\(\s*\d+,\s+)"([a-z_]+)"/g)

/** Those that have no flag. The ones left out pass between Roost's own programs. */
export const variables = () =>
  sourceMatches(/"(ROOST_(?!MACHINE_|ENGINE"|SANDBOX"|HOST_PROJECT"|MAX_FUNCTION_RUNS")[A-Z0-9_]*[A-Z0-9])"/g)

/** Every command with its help, by its words. */
export const helpOfCommands = async () => {
  const { roost } = await loadCommandTree()
  const pathsOf = (command) => [
    [],
    ...command.subcommands
      .flatMap(({ commands }) => commands)
      .flatMap((it) => pathsOf(it).map((rest) => [it.name, ...rest])),
  ]
  const all = new Map()
  for (const path of pathsOf(roost)) {
    const presenter = CliOutput.layerPresenter({
      present: ({ helpDoc }) => Effect.sync(() => all.set(["roost", ...path].join(" "), helpDoc)),
    })
    await Effect.runPromise(
      Effect.provide(Command.runWith(roost, { version: "" })([...path, "--help"]), [NodeServices.layer, presenter]),
    )
  }
  return all
}

export const descriptionOf = ({ description }) =>
  Option.isOption(description) ? Option.getOrElse(description, () => "") : (description ?? "")

/** The help, a line for each thing. What follows ` # ` is wording, and may change. */
export const helpFacts = (all) =>
  [...all].flatMap(([command, help]) => [
    `${command} # ${help.description}`,
    ...(help.args ?? []).flatMap((it, index) => [
      `${command} <${index + 1}> # ${it.name}: ${descriptionOf(it)}`,
      ...(it.required ? [`needs ${command} <${index + 1}>`] : []),
    ]),
    ...[...help.flags, ...(command === "roost" ? help.globalFlags : [])].flatMap((it) => [
      `${command} --${it.name} ${it.type} # ${descriptionOf(it)}`,
      ...it.aliases.map((alias) => `${command} --${it.name} or ${alias}`),
      ...(it.choices ?? []).map((choice) => `${command} --${it.name}=${choice}`),
      ...(descriptionOf(it).match(/(?<=\[)ROOST_\w+/g) ?? []).map(
        (variable) => `${command} --${it.name} or ${variable}`,
      ),
      ...(it.required ? [`needs ${command} --${it.name}`] : []),
    ]),
  ])

/** What would stop a program that was written against `before`. A need that comes with something new stops none. */
export const breaks = (before, now) => {
  const [old, present] = [before, now].map((facts) => new Set(facts.map((fact) => fact.split(" # ")[0])))
  const ownerOf = (need) => need.replace(/^needs /, "").replace(/[ .][^ .]+$/, "")
  return [
    ...[...old].filter((fact) => !fact.startsWith("needs ") && !present.has(fact)).map((fact) => `gone: ${fact}`),
    ...[...present].filter((fact) => fact.startsWith("needs ") && !old.has(fact) && old.has(ownerOf(fact))),
  ]
}
