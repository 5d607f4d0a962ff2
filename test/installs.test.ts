/** Installs what `npm pack` and git give, outside the checkout. It takes the dependencies from the registry. */
import { execFile, spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { cpSync, existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { delimiter, join } from "node:path"
import { promisify } from "node:util"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { entriesOf, libraries } from "./support/exportFacts.ts"
import { admin, adminEnv, Hub, tempFolder } from "./support/Hub.ts"
import { freePort, send, until } from "./support/net.ts"
import { bodiesSeenBy, notesProject, signUp } from "./support/notes.ts"
import { isAvailable, repository } from "./support/tools.ts"

/** A user's shell: neither this checkout's Node nor what npm has told this process. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(?:npm_(?!config_(?:registry|cache|userconfig))|INIT_CWD|NODE$|NODE_ENV|VITEST)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((path) => !path.includes("node_modules"))
    .join(delimiter),
  // The same sources have just been built.
  TURBO_CACHE_DIR: join(repository, ".turbo/cache"),
}
const run = async (cwd, program, ...args) => {
  try {
    return (await promisify(execFile)(program, args, { cwd, env, maxBuffer: 1e8 })).stdout
  } catch (error) {
    throw new Error(`${error.message}${error.stdout}`, { cause: error })
  }
}
const toolOf = (name) => [process.execPath, join(repository, "node_modules/.bin", name)]
const hasRegistry =
  spawnSync("npm", ["view", "effect", "name", "--fetch-retries=0", "--fetch-timeout=10000"], { env }).status === 0
const timeout = 900_000

describe.runIf(isAvailable(hasRegistry && existsSync(join(repository, ".git")), "git and the npm registry"))(
  "installs",
  { timeout },
  () => {
    const folder = tempFolder()
    afterAll(() => rmSync(folder, { recursive: true, force: true }))

    const install = async (name, ...what) => {
      const project = join(folder, name)
      mkdirSync(project)
      writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }))
      await run(project, "npm", "install", "--prefer-offline", "--no-audit", "--loglevel=error", ...what)
      return project
    }
    const pack = async (...flags) =>
      (await run(repository, "npm", "pack", "--silent", "--pack-destination", folder, ...flags))
        .trim()
        .split("\n")
        .map((name) => join(folder, name))

    const expectMainJob = async (project, template) => {
      const port = await freePort()
      const child = spawn(join(project, "node_modules/.bin/roost"), ["serve", "--port", port], {
        cwd: project,
        env: { PATH: env.PATH, ...adminEnv },
        stdio: ["ignore", "ignore", "inherit"],
      })
      const exited = once(child, "exit")
      try {
        await until(async () => (await send({ port, path: "/healthz" }).catch(() => ({}))).status === 200, 90_000)
        const hub = Object.assign(new Hub({ dataDir: "" }), { port, command: { output: "" } })
        hub.token = await hub.login(admin)
        hub.org = await hub.ok("POST", "/orgs", { name: "Acme" })
        const app = await notesProject(hub, { template, idle_timeout_seconds: 1 })
        const { client } = await signUp(app, "ada")
        await hub.ok("POST", app.at("functions"), {
          name: "sum",
          source: "export default (): object => ({ body: { sum: 1 + 2 } })",
        })
        await app.becomes("stopped")
        expect([await bodiesSeenBy(client), (await client.functions.invoke("sum")).data]).toEqual([
          ["ada's"],
          { sum: 3 },
        ])
        expect((await hub.api("GET", app.at(`backups/${await app.backUp()}/download`))).status).toBe(200)
        const [, script] = /src="([^"]+\.js)"/.exec((await send({ port, path: "/_/" })).text)
        expect((await send({ port, path: script })).headers["content-type"]).toContain("javascript")
      } finally {
        child.kill()
        await exited
      }
      mkdirSync(join(project, "supabase/migrations"), { recursive: true })
      const dev = spawn(join(project, "node_modules/.bin/roost"), ["dev", "--port", port], {
        cwd: project,
        env: { PATH: env.PATH },
      })
      const ended = once(dev, "exit")
      await until(() => send({ port, path: "/rest/v1/" }).catch(() => false), 90_000).finally(() => (dev.kill(), ended))
    }

    it("give a roost command from the tarball", async () => {
      // A build here would rewrite the files that other tests are running. The install from git does build.
      await run(repository, process.execPath, "scripts/gather.js")
      await expectMainJob(await install("tarball", ...(await pack("--ignore-scripts"))), "lite-pg")
    })

    it("give a roost command from a git URL", async () => {
      const source = join(folder, "source")
      const files = (await run(repository, "git", "ls-files", "--cached", "--others", "--exclude-standard"))
        .trim()
        .split("\n")
      for (const file of files.filter((it) => existsSync(join(repository, it))))
        cpSync(join(repository, file), join(source, file))
      await run(
        source,
        "sh",
        "-c",
        "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm all",
      )
      await expectMainJob(await install("git", `git+file://${source}`), "lite")
    })

    describe("of the libraries", () => {
      let tarballs, project
      beforeAll(async () => {
        tarballs = await pack("--workspace", "packages")
        const { devDependencies } = JSON.parse(readFileSync(join(repository, "package.json"), "utf8"))
        project = await install(
          "libraries",
          ...tarballs,
          ...["@types/node", "@effect/vitest", "vitest"].map((name) => `${name}@${devDependencies[name]}`),
        )
      }, timeout)

      it("import, and type-check with the examples", async () => {
        const entries = libraries.flatMap(entriesOf)
        const loadable = entries.filter(({ hasCode, specifier }) => hasCode && !specifier.endsWith("/testing"))
        writeFileSync(
          join(project, "all.ts"),
          entries
            .map(
              (it, index) => `export ${loadable.includes(it) ? "" : "type "}* as entry${index} from "${it.specifier}"`,
            )
            .join("\n"),
        )
        await run(project, process.execPath, "all.ts")
        cpSync(join(repository, "examples"), join(project, "examples"), { recursive: true })
        const compilerOptions = {
          strict: true,
          module: "nodenext",
          target: "esnext",
          types: ["node"],
          noEmit: true,
          skipLibCheck: true,
          allowImportingTsExtensions: true,
        }
        writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }))
        await run(project, ...toolOf("tsc"))
        // A declaration that names a file which is not shipped would turn into `any` without a word.
        writeFileSync(
          join(project, "wrong.ts"),
          'import { selfHosted } from "@roosthub/presets"\nselfHosted({ lifecycle: { maxAwake: "many" } })',
        )
        await expect(run(project, ...toolOf("tsc"))).rejects.toThrow("wrong.ts")
      })

      it("load no other vendor's library with an adapter", async () => {
        const vendors = {
          "billing/stripe": ["stripe"],
          "blob/s3": ["aws4fetch"],
          "mail/smtp": ["nodemailer"],
          "orchestrator/docker": ["dockerode"],
          "orchestrator/fly": ["ipaddr.js"],
          "orchestrator/kubernetes": ["@kubernetes/client-node", "ipaddr.js"],
          "orchestrator/proxmox": ["ws"],
          "sign-in/jwks": ["jose"],
          "sign-in/oauth": ["openid-client"],
          "store/postgres": ["@effect/sql-pg"],
          "store/sqlite": ["@effect/sql-sqlite-node"],
          "telemetry/otlp": ["@opentelemetry", "@effect/opentelemetry"],
          "tls/acme": ["acme-client"],
        }
        // What Roost's own files ask for. A vendor's library brings its own.
        const script = `
        const asked = new Set()
        require("node:module").registerHooks({ resolve: (name, context, next) => (context.parentURL?.includes("/@roosthub/") && asked.add(name), next(name, context)) })
        import(process.argv[1]).then(() => console.log([...asked].join("\\n")))`
        for (const { specifier } of entriesOf("adapters")) {
          const asked = (await run(project, process.execPath, "--input-type=commonjs", "-e", script, specifier))
            .trim()
            .split("\n")
          const allowed = [
            ".",
            "node:",
            "effect",
            "@roosthub/core",
            ...(vendors[specifier.replace("@roosthub/adapters/", "")] ?? []),
          ]
          expect([
            specifier,
            asked.includes("effect"),
            asked.filter((name) => !allowed.some((it) => name.startsWith(it))),
          ]).toEqual([specifier, true, []])
        }
      })

      it("pass publint and the check of their types", async () => {
        expect(globSync("roosthub-*.tgz", { cwd: folder })).toHaveLength([...libraries, "web", "cli"].length)
        // The command is a program, and has no types.
        for (const tarball of tarballs.filter((it) => !it.includes("roosthub-cli"))) {
          await run(folder, ...toolOf("publint"), "run", tarball, "--strict")
          await run(folder, ...toolOf("attw"), tarball, "--profile", "esm-only", "--no-definitely-typed")
        }
      })
    })
  },
)
