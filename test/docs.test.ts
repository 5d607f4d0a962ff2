/** Holds the manual to the product. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync, globSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { text } from "node:stream/consumers"
import { expect, it } from "vitest"
import { admin, Hub } from "./support/Hub.ts"
import { Shell } from "./support/Shell.ts"
import { descriptionOf, errorCodes, helpOfCommands, variables } from "./support/surface.ts"
import { repository } from "./support/tools.ts"

const read = (path) => readFileSync(join(repository, path), "utf8")
const pages = globSync(["*.md", "docs/*.md", "examples/**/README.md"], { cwd: repository })
const manual = pages.map(read).join("\n")
const fenced = /^```(\w*)\n([^]*?)^```/gm
const blocksOf = (markdown, language) =>
  [...markdown.matchAll(fenced)].filter(([, its]) => its === language).map(([, , code]) => code)
const help = await helpOfCommands()

/** What is wrong with a command line, if anything. One in running text may leave its arguments out. */
const faultIn = (line, isWhole) => {
  const words = line.replace(/\s+(?:#|[<>|] |&& ).*|\)$/, "").match(/(?:"[^"]*"|'[^']*'|\S)+/g)
  const path = words.slice(0, words.findLastIndex((_, index) => help.has(words.slice(0, index + 1).join(" "))) + 1)
  const { flags, globalFlags, args = [], subcommands = [] } = help.get(path.join(" "))
  const given = []
  const rest = words.slice(path.length)
  while (rest.length > 0) {
    const word = rest.shift()
    if (word === "--") given.push(...rest.splice(0))
    else if (!/^-./.test(word)) given.push(word)
    else {
      const flag = [...flags, ...globalFlags].find(({ name, aliases }) =>
        [`--${name}`, `--no-${name}`, ...aliases].includes(word.split("=")[0]),
      )
      if (flag === undefined) return `${word} is no flag`
      if (flag.type !== "boolean" && !word.includes("=")) rest.shift()
    }
  }
  if (subcommands.length > 0) return given.length > 0 ? `${given[0]} is no subcommand` : undefined
  if (given.length > args.length && !args.some(({ variadic }) => variadic)) return "too many arguments"
  return isWhole && given.length < args.filter(({ required }) => required).length ? "too few arguments" : undefined
}

it("shows only commands that exist, with their own flags and arguments", () => {
  const inBlocks = blocksOf(manual, "sh").flatMap(
    (code) => code.replaceAll("\\\n", " ").match(/(?<=^|^npx |^[A-Z_]+=.* |\| |<\()roost .*/gm) ?? [],
  )
  const inText = manual
    .replace(fenced, "")
    .match(/(?<=`)roost [^`]+(?=`)/g)
    .map((line) => line.replace(/\s+/g, " "))
  expect([inBlocks.length > 80, faultIn("roost projects create --nonsense")]).toEqual([true, "--nonsense is no flag"])
  const faults = [
    ...inBlocks.map((line) => [line, faultIn(line, true)]),
    ...inText.map((line) => [line, faultIn(line, false)]),
  ]
  expect(faults.filter(([, fault]) => fault !== undefined)).toEqual([])
})

it("names every command, variable and error code", () => {
  const commands = [...help.keys()].map((words) => words.split(" ").at(-1))
  expect(commands.filter((word) => !new RegExp(`[\` ]${word}[\` ]`).test(read("docs/cli.md")))).toEqual([])
  expect(
    [...new Set([...variables(), ...errorCodes()])].filter((name) => !new RegExp(`\\b${name}\\b`).test(manual)),
  ).toEqual([])
})

it.each([
  ["roost serve", "docs/settings.md"],
  ["roost agent", "docs/hosts.md"],
])("lists each flag of %s with its default", (command, page) => {
  const rows = [...read(page).matchAll(/^\| (`--[^|]+)\|([^|]*)\|/gm)].flatMap(([, names, usual]) =>
    names.match(/(?<=`--)[\w-]+/g).map((name) => [name, usual.trim()]),
  )
  const { flags } = help.get(command)
  expect(rows.map(([name]) => name).toSorted()).toEqual(flags.map(({ name }) => name).toSorted())
  const units = { GiB: 2 ** 30, GB: 1e9 }
  const plain = (cell) =>
    cell
      .replaceAll("`", "")
      .replace(/^(\d+) (Gi?B)$/, (_, count, unit) => count * units[unit])
      .replace(/^on$/, "true")
      .replace(/^off$/, "false")
  for (const flag of flags) {
    const usual = /, default (.+)\]$/.exec(descriptionOf(flag))?.[1]
    if (usual !== undefined)
      expect([flag.name, plain(new Map(rows).get(flag.name))]).toEqual([flag.name, String(JSON.parse(usual))])
  }
})

it("links only to pages and headings that exist, and to every page", () => {
  const anchorsOf = (page) =>
    [
      ...read(page)
        .replace(fenced, "")
        .matchAll(/^#+ (.*)/gm),
    ].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    )
  const links = pages.flatMap((page) =>
    [
      ...read(page)
        .replace(fenced, "")
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g),
    ].map(([, path, anchor]) => ({ page, anchor, target: path === "" ? page : join(dirname(page), path) })),
  )
  expect(
    links.filter(
      ({ target, anchor }) => !existsSync(join(repository, target)) || (anchor && !anchorsOf(target).includes(anchor)),
    ),
  ).toEqual([])
  const fromReadme = links.filter(({ page }) => page === "README.md").map(({ target }) => target)
  expect(pages.filter((page) => page.startsWith("docs/") && !fromReadme.includes(page))).toEqual([])
  expect(manual).not.toMatch(/npm (?:i|install|add)(?: -g)? (?:roost\s|@roosthub)/)
})

it("gives a first project by the README's own lines", async () => {
  await using hub = await Hub.start()
  using shell = new Shell()
  const origin = `http://localhost:${hub.port}`
  await shell.ok(["login", origin, "--email", admin.email, "--password-stdin"], { input: admin.password })
  const section = read("README.md")
    .split("## Your first project")[1]
    .replaceAll("http://localhost:8080", origin)
    .replaceAll("/tmp/shop", join(shell.home, "shop"))
  const run = async (program, ...args) => {
    const child = spawn(program, args, { cwd: repository, env: shell.env })
    const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")])
    expect(code, stderr).toBe(0)
    return stdout
  }
  // The login asks on a terminal, and has been done above.
  const printed = await run("bash", "-ec", blocksOf(section, "sh")[0].replace(/^.* login .*/m, ""))
  const script = blocksOf(section, "js")[0].replace("<publishable_key>", /sb_publishable_[\w-]+/.exec(printed)[0])
  expect(await run(process.execPath, "--input-type=module", "-e", script)).toContain("name: 'perch'")
  expect(await hub.ok("GET", "/version", undefined, null)).toEqual(await shell.json("version"))
  expect(await (await fetch(`${origin}/version`)).json()).toEqual(await shell.json(`version ${origin}`))
})
