// Fills `dist/` with what the command needs of the built packages: the bundles, and what they leave out. Their other
// imports are the root's dependencies.
import { cpSync, existsSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"

const isNeededToRun = (path) => !/\.(?:map|[cm]?ts|tsbuildinfo)$/.test(path) || path.includes("starters")

rmSync("dist", { recursive: true, force: true })
for (const name of ["cli", "runtime", "web", "core"])
  for (const part of ["dist", "package.json", "folder.js"].filter((it) => existsSync(join("packages", name, it))))
    cpSync(join("packages", name, part), join("dist/node_modules/@roosthub", name, part), {
      recursive: true,
      filter: isNeededToRun,
    })
writeFileSync("dist/main.js", 'import "@roosthub/cli/main"\n')
