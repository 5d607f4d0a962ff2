import { spawn } from "node:child_process"
import { once } from "node:events"
import { rmSync } from "node:fs"
import { join } from "node:path"
import { Hub, tempFolder } from "./Hub.ts"
import { freePort, until } from "./net.ts"
import { repository } from "./tools.ts"

/** Runs an example in a folder of its own, with a free `PORT`. */
export const runExample = async (name, { env = {}, args = [], cwd = tempFolder() } = {}) => {
  const port = await freePort()
  const child = spawn(process.execPath, [join(repository, "examples", name), ...args], {
    cwd,
    env: { PATH: process.env.PATH, PORT: port, ...env },
  })
  const run = { port, child, output: "", exited: once(child, "close").then(([code]) => code) }
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (run.output += chunk))
  run.prints = (pattern) =>
    until(() => {
      if (child.exitCode !== null) throw new Error(`${name} has ended:\n${run.output}`)
      return pattern.exec(run.output)
    }, 90_000)
  return Object.assign(run, {
    [Symbol.asyncDispose]: async () => {
      child.kill()
      await run.exited
      rmSync(cwd, { recursive: true, force: true })
    },
  })
}

/** Becomes the owner of an example's hub by its setup link. */
export const ownerOf = async (run) => {
  const [, token] = await run.prints(/\/_\/setup#([\w-]+)\s/)
  const hub = Object.assign(new Hub({ dataDir: "" }), { port: run.port, command: run })
  hub.token = (
    await hub.ok("POST", "/auth/setup", { token, email: "owner@example.com", password: "a long password" })
  ).token
  hub.org = await hub.ok("POST", "/orgs", { name: "Acme" })
  return hub
}
