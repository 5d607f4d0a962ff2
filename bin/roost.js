#!/usr/bin/env node
// Plain JavaScript that runs on Node 20. Roost itself needs Node 24, which the `node` package brings along.
import { spawn } from "node:child_process"
import { existsSync } from "node:fs"
import module from "node:module"
import { fileURLToPath } from "node:url"

const [major, minor] = process.versions.node.split(".").map(Number)

const findNewerNode = () => {
  try {
    return module.createRequire(import.meta.url).resolve("node/bin/node")
  } catch {
    console.error(`roost: Node 24.9 or later is needed, and this is ${process.version}. Try: npm rebuild node`)
    return process.exit(1)
  }
}

const relaunch = () => {
  const child = spawn(findNewerNode(), [fileURLToPath(import.meta.url), ...process.argv.slice(2)], {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
    env: { ...process.env, ROOST_RELAUNCHED: "1" },
  })
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal))
  child.on("exit", (code) => process.exit(code ?? 1))
}

if (major > 24 || (major === 24 && minor >= 9)) {
  if (process.env.ROOST_RELAUNCHED === "1" && process.channel !== undefined) {
    // SIGKILL cannot be forwarded. Without this, killing the command would leave the hub running.
    process.on("disconnect", () => process.kill(process.pid, "SIGKILL"))
    process.channel.unref()
  }
  module.enableCompileCache()
  // A checkout or an image has the packages. An install has them gathered in `dist/`.
  await import(existsSync(new URL("../packages", import.meta.url)) ? "@roosthub/cli/main" : "../dist/main.js")
} else {
  relaunch()
}
