/** The public surface, as lists of facts. One that begins with `needs` is asked of users, and any other is promised to them. */
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Effect, Option } from "effect"
import { CliOutput, Command } from "effect/cli"
import { globSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { loadCommandTree } from "../../packages/cli/src/commandTree.ts"
import { repository } from "./tools.ts"

const read = (path) => readFileSync(join(repository, path), "utf8")

const sources = globSync("packages/{core,api,proxy,presets,adapters,agent,cli}/src/**/*.ts", { cwd: repository })
  .map(read)
  .join("\n")
const runtime = globSync("packages/runtime/src/**/*.ts", { cwd: repository }).map(read).join("\n")
const manual = globSync("docs/*.md", { cwd: repository }).map(read).join("\n")
const matches = (text, pattern) => Array.from(text.matchAll(pattern), ([, found]) => found)

/** Those that are written as a `code`, and those of the manual's that the source has in any other way. */
export const errorCodes = () => [
  ...matches(
    sources,
    /(?:\bcode: |\bconflict\(\s*|\boverQuota\(\s*\w+,\s+|error(?:Answer|Response)\(\s*\d+,\s+)"([a-z_]+)"/g,
  ).filter((code) => code !== "elsewhere"),
  ...matches(
    ["errors", "proxy", "sandboxes"].map((page) => read(`docs/${page}.md`)).join(""),
    /`([a-z]+(?:_[a-z]+)+)`/g,
  ).filter((code) => sources.includes(`"${code}"`)),
]

/**
 * Those that have no flag. The ones left out pass between Roost's own programs. Fly's and Kubernetes' are made from the
 * names of their options, which are exports.
 */
export const variables = () => [
  ...matches(sources, /"(ROOST_(?!MACHINE_|ENGINE"|SANDBOX"|HOST_PROJECT"|MAX_FUNCTION_RUNS")[A-Z0-9_]*[A-Z0-9])"/g),
  ...matches(runtime, /"(ROOST_\w+)"/g).filter((name) => manual.includes(name)),
  ...matches(sources, /\bclient\("([A-Z]+)"\)/g).flatMap((name) => [
    `ROOST_${name}_CLIENT_ID`,
    `ROOST_${name}_CLIENT_SECRET`,
  ]),
]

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
      `${command} <${index + 1}> # ${descriptionOf(it)}`,
      `${command} <${index + 1}> is ${it.name}`,
      ...(it.required ? [`needs ${command} <${index + 1}>`] : []),
    ]),
    ...[...help.flags, ...(command === "roost" ? help.globalFlags : [])].flatMap((it) => [
      `${command} --${it.name} ${it.type} # ${descriptionOf(it)}`,
      ...it.aliases.map((alias) => `${command} --${it.name} or ${alias}`),
      ...(/\(choices: (.*)\)/.exec(descriptionOf(it))?.[1].split(", ") ?? []).map(
        (choice) => `${command} --${it.name}=${choice}`,
      ),
      ...matches(descriptionOf(it), /, default (.+?)\]/g).map(
        (usual) => `${command} --${it.name} defaults to ${usual}`,
      ),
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
    ...[...old]
      .filter((fact) => !fact.startsWith("needs ") && !present.has(fact))
      .map((fact) => `gone: ${String(fact)}`),
    ...[...present].filter((fact) => fact.startsWith("needs ") && !old.has(fact) && old.has(ownerOf(fact))),
  ]
}
