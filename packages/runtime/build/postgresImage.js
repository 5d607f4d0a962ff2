import { execFileSync } from "node:child_process"
import { hash } from "node:crypto"
import { existsSync, globSync, readFileSync, writeFileSync } from "node:fs"

const source = "src/postgres/image"
const stampFile = "dist/postgres.stamp"

/** It takes seconds, so it is made again only when what it is made from has changed. */
export const preparePostgresImage = () => {
  const inputs = ["package.json", ...globSync(`${source}/**/*.*`).toSorted()]
  const stamp = hash("sha256", inputs.map((path) => readFileSync(path, "utf8")).join())
  if (existsSync(stampFile) && readFileSync(stampFile, "utf8") === stamp) return
  const args = ["--liftoff-only", `${source}/build.ts`, `${source}/schema`]
  execFileSync(process.execPath, args, { stdio: "inherit" })
  writeFileSync(stampFile, stamp)
}
