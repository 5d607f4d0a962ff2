// Gathers what the two images hold into a folder: `node deploy/stage.js FOLDER`. A folder that exists is taken as done,
// so a build with no network can bring one along.
import { execFileSync } from "node:child_process"
import { cpSync, existsSync, globSync, mkdirSync, readFileSync, realpathSync, symlinkSync } from "node:fs"
import { dirname, join, relative, resolve } from "node:path"

const root = resolve(import.meta.dirname, "..")
const target = resolve(process.argv[2] ?? "staged")

const isNeededToRun = (path) => !/\.(?:map|[cm]?ts|tsbuildinfo)$|\/node_modules$/.test(path)

const findPackage = (name, from) => {
  const folder = join(from, "node_modules", name)
  if (existsSync(folder)) return folder
  return from === root ? undefined : findPackage(name, dirname(from))
}

/** Copies a package to the same place under `image`, and with it what it depends on. */
const copyPackage = (image, link, { isBundled = false } = {}) => {
  const folder = realpathSync(link)
  const placed = (path) => join(target, image, relative(root, path))
  if (existsSync(placed(link))) return
  const isOwn = folder !== link
  const parts = isOwn ? globSync(["dist", "package.json", "folder.js"], { cwd: folder }) : ["."]
  for (const part of parts)
    cpSync(join(folder, part), placed(join(folder, part)), { recursive: true, filter: isNeededToRun })
  if (isOwn) {
    mkdirSync(dirname(placed(link)), { recursive: true })
    symlinkSync(relative(dirname(link), folder), placed(link))
  }
  const {
    dependencies = {},
    peerDependencies = {},
    peerDependenciesMeta = {},
  } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"))
  const peers = Object.keys(peerDependencies).filter((name) => peerDependenciesMeta[name]?.optional !== true)
  for (const name of isBundled ? [] : [...Object.keys(dependencies), ...peers]) {
    const found = findPackage(name, folder)
    if (found !== undefined) copyPackage(image, found)
  }
}

const own = (name) => join(root, "node_modules/@roosthub", name)

if (!existsSync(target)) {
  if (!existsSync(join(root, "packages/cli/dist")))
    for (const args of [
      ["ci", "--include=dev"],
      ["run", "build"],
    ])
      execFileSync("npm", args, { cwd: root, stdio: "inherit" })
  // Each bundle, and the packages that it leaves out.
  copyPackage("runtime", own("runtime"), { isBundled: true })
  for (const name of ["libpg-query", "pgsql-parser", "@electric-sql/pglite"])
    copyPackage("runtime", findPackage(name, join(root, "packages/runtime")))
  for (const name of ["cli", "web"]) copyPackage("hub", own(name), { isBundled: true })
  for (const name of ["dockerode", "@roosthub/core"]) copyPackage("hub", findPackage(name, join(root, "packages/cli")))
  for (const file of ["bin/roost.js", "package.json", "LICENSE"]) cpSync(join(root, file), join(target, "hub", file))
  symlinkSync("roost.js", join(target, "hub/bin/roost"))
  mkdirSync(join(target, "data"))
}
