// npm runs this for `npm pack` and for an install from git, where it fills `dist/` with what the command needs. It also runs
// it for an install in a checkout, which needs nothing.
import { execFileSync } from "node:child_process"
import { existsSync, realpathSync } from "node:fs"

const isPacking = ["pack", "publish"].includes(process.env.npm_command)
const isForAnother = realpathSync(process.env.npm_config_local_prefix ?? ".") !== realpathSync(".")

// A global install would hand its settings down.
const env = {
  ...process.env,
  npm_config_global: "false",
  npm_config_install_links: "false",
  npm_config_dry_run: "false",
}
// Standard output is for what `npm pack` itself prints.
const npm = (...args) => execFileSync("npm", [...args, "--prefix", "."], { env, stdio: ["ignore", 2, 2] })

if (isPacking || isForAnother) {
  if (!existsSync("node_modules/.bin/turbo")) {
    npm("ci", "--include=dev", "--ignore-scripts", "--loglevel=error")
    npm("rebuild", "node", "esbuild")
  }
  npm("run", "--silent", "build", "--include=dev")
  await import("./gather.js")
}
