import { spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { mkdirSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { allocatorEnv } from "./allocator.ts"
import { tempFolder } from "./Hub.ts"
import { until } from "./net.ts"
import { repository } from "./tools.ts"

const program = [process.execPath, join(repository, "bin/roost.js")]

/** Terminals are made with the `script` of util-linux. */
export const canMakeTerminal = /util-linux/.test(spawnSync("script", ["--version"]).stdout ?? "")

export const urlOf = (hub) => `http://127.0.0.1:${hub.port}`

/** The next link of a kind that the hub's console mailer prints after `offset`. */
export const mailedLink = (hub, purpose, offset) =>
  until(
    () => new RegExp(`http://[\\w.:]+/_/${purpose}#[\\w-]+(?=\\s|\\\\)`).exec(hub.command.output.slice(offset))?.[0],
  )

/** One person's shell, with a home folder of its own, in which the real `roost` command runs. */
export class Shell {
  home = tempFolder()
  credentials = join(this.home, ".config/roost/credentials.json")
  #children = []

  static of(hub, token = hub.token) {
    return new Shell({ ROOST_URL: urlOf(hub), ROOST_TOKEN: token })
  }

  constructor(env = {}) {
    this.env = { PATH: process.env.PATH, HOME: this.home, ...allocatorEnv, ...env }
  }

  #spawn([file, ...args], env) {
    const child = spawn(file, args, { cwd: this.home, env: { ...this.env, ...env } })
    this.#children.push(child)
    const run = { child, stdout: "", stderr: "" }
    for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (run[name] += text))
    run.ended = once(child, "close").then(([code]) => ({ code, stdout: run.stdout, stderr: run.stderr }))
    return run
  }

  /** `args` is a list, or a line whose words have no spaces. */
  start(args, { input = "", env } = {}) {
    const run = this.#spawn([...program, ...(Array.isArray(args) ? args : args.split(" "))], env)
    run.child.stdin.end(input)
    return run
  }

  run(args, options) {
    return this.start(args, options).ended
  }

  /** A command that has to succeed. */
  async ok(args, options) {
    const { code, stdout, stderr } = await this.run(args, options)
    if (code !== 0) throw new Error(`roost ${args} exited with ${code}: ${stderr}`)
    return stdout
  }

  async json(line, options) {
    return JSON.parse(await this.ok(`${line} --json`, options))
  }

  /** Runs on a terminal, and types each answer once its question shows. */
  async converse(line, dialogue) {
    const run = this.#spawn(["script", "-qec", `${program.map((word) => `'${word}'`).join(" ")} ${line}`, "/dev/null"])
    for (const [question, answer] of dialogue) {
      await until(() => run.stdout.includes(question))
      run.child.stdin.write(`${answer}\r`)
    }
    return run.ended
  }

  write(name, content) {
    mkdirSync(dirname(join(this.home, name)), { recursive: true })
    writeFileSync(join(this.home, name), content)
  }

  [Symbol.dispose]() {
    for (const child of this.#children) child.kill()
    rmSync(this.home, { recursive: true, force: true })
  }
}
