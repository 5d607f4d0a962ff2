import { execFileSync } from "node:child_process"
import { cpSync, existsSync, globSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { images } from "../../bench/support/docker.ts"
import { tempFolder } from "./Hub.ts"
import { repository } from "./tools.ts"

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"))

/** What `deploy/sandbox.Dockerfile` adds for Vite, from this checkout's packages, since the engine has no network. */
export const buildViteImage = async (engine) => {
  const context = tempFolder()
  const files = join(context, "files")
  const copy = (name) => {
    const [from, to] = [repository, files].map((root) => join(root, "node_modules", name))
    if (!existsSync(from) || existsSync(to)) return
    cpSync(from, to, { recursive: true })
    const { dependencies, optionalDependencies } = manifestOf(from)
    Object.keys({ ...dependencies, ...optionalDependencies }).forEach(copy)
  }
  const { dependencies, devDependencies } = manifestOf(join(repository, "packages/runtime/starters/react-vite"))
  for (const [name, version] of Object.entries({ ...dependencies, ...devDependencies })) {
    if (manifestOf(join(repository, "node_modules", name)).version !== version)
      throw new Error(`The starter's ${name} is not the version that the dashboard has`)
    copy(name)
  }
  // The tests' base image has only the libraries that Node itself needs.
  const linked = execFileSync("ldd", globSync(join(files, "node_modules/@rolldown/*-gnu/*.node")), { encoding: "utf8" })
  for (const library of linked.match(/\/\S+(?= \()/g)) cpSync(realpathSync(library), join(files, library))
  writeFileSync(join(context, "Dockerfile"), `FROM ${images.runtime}\nCOPY files /\n`)
  await engine.docker("build", "--network=none", "-t", "roost-sandbox:local", context)
  rmSync(context, { recursive: true })
}
