import { DockerOrchestrator } from "@roosthub/adapters/orchestrator/docker"
import { orchestratorContract } from "@roosthub/core/testing"
import { Effect } from "effect"
import { createHash, randomUUID } from "node:crypto"
import { once } from "node:events"
import { existsSync, statSync } from "node:fs"
import { createServer } from "node:http"
import { connect, createServer as createRelay } from "node:net"
import { pipeline } from "node:stream"
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from "vitest"
import { canRunDocker, images, startDocker } from "../bench/support/docker.ts"
import { Cluster } from "./support/cluster.ts"
import { Dashboard, hasChromium, launchChromium } from "./support/Dashboard.ts"
import { ownerOf, runExample } from "./support/examples.ts"
import { admin, Hub, unique } from "./support/Hub.ts"
import { Ledger } from "./support/ledger.ts"
import { hubOn, itDoesTheMainJob } from "./support/mainJob.ts"
import { send, until } from "./support/net.ts"
import { createDatabase } from "./support/postgres.ts"
import { startS3 } from "./support/s3.ts"
import { Sandbox } from "./support/Sandbox.ts"
import { Shell } from "./support/Shell.ts"
import { programsOf } from "./support/simulators/Host.ts"
import { hasPostgres } from "./support/stores.ts"
import { isAvailable } from "./support/tools.ts"
import { buildViteImage } from "./support/viteImage.ts"

/** Answers with what a piece of code, sent as the body, gives inside the container. */
const evaluator = `require("http").createServer(async (request, response) => {
  const code = await require("stream/consumers").text(request)
  response.setHeader("content-type", "application/json")
  response.end(JSON.stringify(await (async () => eval(code))().catch((error) => error.code ?? error.name)) ?? "null")
}).listen(process.env.PORT, process.env.HOST)`

const newEvaluator = async (hub, template) => {
  const name = unique("image")
  await hub.ok("POST", "/templates", {
    name,
    image: images.base,
    command: ["node", "-e", evaluator],
    health_path: "/",
    ...template,
  })
  const project = await hub.project({ template: name })
  return Object.assign(project, { run: async (body) => (await project.send("/", { method: "POST", body })).json })
}

const addressesOf = (project) =>
  project.run(
    `Object.values(require("os").networkInterfaces()).flat().filter((it) => !it.internal && it.family === "IPv4").map((it) => it.address)`,
  )
const statusAt = (project, address) =>
  project.run(
    `fetch("http://${address}:8080/", { signal: AbortSignal.timeout(700) }).then((it) => it.status, () => "unreachable")`,
  )

describe.runIf(isAvailable(canRunDocker(), "root, Docker Engine, iptables and iproute2"))(
  "on a real Docker Engine",
  () => {
    let engine
    beforeAll(async () => (engine = await startDocker()), 300_000)
    afterAll(() => engine?.destroy())

    orchestratorContract("docker", {
      newHub: Effect.sync(() => DockerOrchestrator.layer({ ...engine.options, owner: randomUUID() })),
      ...programsOf(images.runtime),
    })

    it.runIf(hasPostgres)("runs the example of a custom deployment, on Postgres and S3", async () => {
      const s3 = await startS3()
      onTestFinished(s3.close)
      await using run = await runExample("custom.ts", {
        env: { ...engine.env, ...s3.env, ROOST_DATABASE_URL: await createDatabase(inject("postgresUrl")) },
      })
      const ledger = await Ledger.lite(await ownerOf(run))
      await ledger.write()
      const backupId = await ledger.project.backUp()
      expect([ledger.project.orchestrator, s3.keys()]).toEqual([
        "docker",
        expect.arrayContaining([expect.stringContaining(`manifests/${backupId}`)]),
      ])
    })

    describe("a hub", () => {
      let hub
      beforeAll(async () => (hub = await hubOn("docker,process", engine.env)))
      afterAll(() => hub?.destroy())
      const newOrg = async () => (hub.org = await hub.ok("POST", "/orgs", { name: "Another" }))
      const disksOf = ({ id }) => engine.docker("volume", "ls", "--quiet", "--filter", `label=roost.org=${id}`)

      itDoesTheMainJob(() => hub)

      it("moves a project to a process and back under writes, and loses none", async () => {
        await newOrg()
        const ledger = await Ledger.lite(hub)
        const { project } = ledger
        using shell = Shell.of(hub)
        await ledger.writingThrough(() => project.move("move", { orchestrator: "process" }))
        expect([project.orchestrator, existsSync(project.volume)]).toEqual(["process", true])
        await ledger.writingThrough(() => shell.ok(`projects move ${project.slug} --orchestrator docker`))
        expect([(await project.refresh()).orchestrator, existsSync(project.volume)]).toEqual(["docker", false])
        expect(await ledger.read()).toEqual(ledger.acknowledged)

        await project.delete()
        await hub.ok("DELETE", `/orgs/${hub.org.id}`)
        expect(await disksOf(hub.org)).toBe("")
      })

      it("converts a project to lite-pg in a container, and moves that to a process, under writes", async () => {
        await newOrg()
        const ledger = await Ledger.lite(hub)
        await ledger.writingThrough(async () => {
          await ledger.project.move("convert")
          await ledger.project.backUp()
          await ledger.project.move("move", { orchestrator: "process" })
        })
        expect(ledger.project).toMatchObject({ template: "lite-pg", orchestrator: "process" })
        expect(await ledger.read()).toEqual(ledger.acknowledged)
        await ledger.project.delete()
      })

      it("confines an instance, and keeps it from its neighbour and from the hub's secrets", async () => {
        await newOrg()
        await hub.ok("PATCH", `/orgs/${hub.org.id}/quota`, { memory_bytes: 200_000_000, cpu_cores: 0.9 })
        const [one, other] = [await newEvaluator(hub), await newEvaluator(hub)]
        expect(await one.run(`require("fs").readFileSync("/proc/self/status", "utf8")`)).toMatch(
          /Uid:\t1000[^]*CapBnd:\t0+\n[^]*NoNewPrivs:\t1/,
        )
        expect(JSON.stringify(await one.run("process.env"))).not.toMatch(/ROOST|DOCKER|battery/)
        const id = await engine.docker("ps", "--quiet", "--filter", `label=roost.instance=${one.instance_id}`)
        const [{ HostConfig }] = JSON.parse(await engine.docker("inspect", id))
        expect(HostConfig).toMatchObject({ Memory: 200_000_000, CpuQuota: 90_000, PidsLimit: 512 })

        const [address] = await addressesOf(other)
        expect([await statusAt(other, address), await statusAt(one, address)]).toEqual([200, "unreachable"])
        expect(
          (await one.send("/", { method: "POST", body: "for (const all = []; ; ) all.push(Buffer.alloc(2e7, 1))" }))
            .status,
        ).toBe(502)
        await until(() => hub.command.output.includes("it used more than its memory"))
      })

      it("backs up and restores the disk of any image, and archives it", async () => {
        await newOrg()
        const project = await newEvaluator(hub, { suspend_seconds: 600 })
        const write = (text) => project.run(`require("fs").writeFileSync("/data/note", "${text}")`)
        await write("first")
        const backupId = await project.backUp()
        await write("second")
        await hub.run(project.at(`backups/${backupId}/restore`))
        await hub.ok("PATCH", project.path, { idle_timeout_seconds: 1 })
        const read = () => project.run(`require("fs").readFileSync("/data/note", "utf8")`)
        expect(await read()).toBe("first")
        await project.becomes("suspended")
        await project.move("archive")
        expect([await disksOf(hub.org), await read()]).toEqual(["", "first"])
      })

      it.runIf(hasChromium())(
        "reloads an edit in a Vite sandbox's preview, and leaves the link dead after a stop",
        { timeout: 240_000 },
        async () => {
          await newOrg()
          await buildViteImage(engine)
          const project = await hub.project()
          const sandbox = await Sandbox.create(project, "react-vite")
          const log = await until(
            async () => /[^]*(?:Local|exited)/.exec((await sandbox.call("GET", "logs")).text),
            90_000,
          )
          expect(log[0]).not.toContain("exited")
          await using browser = await launchChromium()
          await using dashboard = await Dashboard.open(browser, hub, { token: hub.token })
          const page = await dashboard.context.newPage()
          page.setDefaultTimeout(90_000)
          const { url } = await sandbox.post("preview-token")
          await page.goto(sandbox.preview_link)
          await page.getByRole("button", { name: "Clicks: 0" }).click()
          expect([page.url(), await page.evaluate(() => document.cookie)]).toEqual([`${new URL(url).origin}/`, ""])
          await dashboard.go(`/projects/${project.slug}/sandboxes/${sandbox.id}`)
          const frame = dashboard.page.frameLocator("iframe[title=Preview]")
          await frame.getByText("Hello from a React sandbox").waitFor()

          const source = (await sandbox.call("GET", "files/content?path=src/App.jsx")).text
          await sandbox.write("src/App.jsx", source.replace("Hello from", "Edited in"))
          await Promise.all([page, frame].map((it) => it.getByText("Edited in a React sandbox").waitFor()))
          // A page that had loaded anew would have lost the count.
          expect(await page.getByRole("button").textContent()).toBe("Clicks: 1")
          expect(
            dashboard.errors.splice(0).filter((error) => !error.startsWith(`loaded ${new URL(url).origin}`)),
          ).toEqual([])

          await dashboard.go(`/projects/${project.slug}/sandboxes`)
          await dashboard.click("Stop")
          await sandbox.becomes("stopped")
          expect(await engine.docker("ps", "--quiet", "--filter", `label=roost.instance=sandbox-${sandbox.id}`)).toBe(
            "",
          )
          expect((await page.goto(url)).status()).toBe(403)
          await page.getByRole("link", { name: "Start it" }).waitFor()
          await dashboard.click("Start")
          await sandbox.becomes("running")
          expect((await page.goto(url)).status()).toBe(401)
          await hub.ok("DELETE", sandbox.path)
          expect(await disksOf(hub.org)).not.toContain("\n")
        },
      )

      it("gives a sandbox its template's size, and counts what it sends past the hub as egress", async () => {
        await newOrg()
        // This one's egress is used up afterwards.
        onTestFinished(newOrg)
        const sink = createRelay((socket) => socket.resume()).listen(0, engine.outside)
        onTestFinished(() => sink.close())
        const size = { memory_bytes: 300_000_000, cpu_cores: 0.8 }
        await hub.ok("POST", "/sandbox-templates", { name: "sized", image: images.runtime, ...size })
        await hub.ok("PATCH", `/orgs/${hub.org.id}/quota`, { egress_bytes_per_month: 2_000_000 })
        const sandbox = await Sandbox.create(await hub.project(), "sized")
        const id = await engine.docker("ps", "--quiet", "--filter", `label=roost.instance=sandbox-${sandbox.id}`)
        expect(JSON.parse(await engine.docker("inspect", id))[0].HostConfig).toMatchObject({
          Memory: 300_000_000,
          CpuQuota: 80_000,
        })
        await sandbox.call("POST", "exec", {
          command: [
            "node",
            "-e",
            `require("net").connect(${sink.address().port}, "${engine.outside}").end(Buffer.alloc(3e6))`,
          ],
        })
        expect((await sandbox.post("stop")).egress_bytes).toBeGreaterThan(3e6)
        expect((await sandbox.call("POST", "start")).json.code).toBe("egress_limit")
      })

      it("says why an image cannot be pulled, whether the pull fails at once or midway", async () => {
        const layer = (mediaType) => ({
          mediaType,
          size: 1,
          digest: `sha256:${createHash("sha256").update(mediaType).digest("hex")}`,
        })
        const mediaType = "application/vnd.docker.distribution.manifest.v2+json"
        const manifest = {
          schemaVersion: 2,
          mediaType,
          config: layer("application/vnd.docker.container.image.v1+json"),
          layers: [layer("application/vnd.docker.image.rootfs.diff.tar.gzip")],
        }
        const registry = createServer(({ url }, response) => {
          if (url === "/v2/") return response.end("{}")
          if (url.startsWith("/v2/partial/manifests/"))
            return response.setHeader("content-type", mediaType).end(JSON.stringify(manifest))
          const code = url.includes("/blobs/") ? "BLOB_UNKNOWN" : "MANIFEST_UNKNOWN"
          return response
            .writeHead(404, { "content-type": "application/json" })
            .end(JSON.stringify({ errors: [{ code }] }))
        }).listen(0, engine.outside)
        onTestFinished(() => registry.close())
        await once(registry, "listening")
        for (const name of ["absent", "partial"]) {
          const project = await newEvaluator(hub, { image: `${engine.outside}:${registry.address().port}/${name}:1` })
          expect((await project.run("1")).message).toContain(
            `its image "${name}:1" could not be pulled: the registry does not have it`,
          )
        }
      })

      it("says what is wrong with a project whose orchestrator the hub was started without", async () => {
        const project = await newEvaluator(hub)
        hub.options.flags = ["--orchestrator", "process"]
        await hub.restart()
        expect((await project.run("1")).message).toContain(
          "on the docker orchestrator, which this hub was started without",
        )
      })
    })

    it.runIf(hasPostgres)(
      "lets a hub adopt the running container of one that was killed",
      { timeout: 120_000 },
      async () => {
        const databaseUrl = await createDatabase(inject("postgresUrl"))
        const flags = ["--orchestrator", "docker", "--lease-seconds", "5"]
        const cluster = await Cluster.start([databaseUrl, databaseUrl], { env: engine.env, flags })
        onTestFinished(() => cluster.destroy(), 60_000)
        const [a, b] = cluster.hubs
        const project = await newEvaluator(a)
        expect(await project.run("globalThis.kept = 7")).toBe(7)
        await a.stop("SIGKILL")
        project.hub = b
        await cluster.sees(b, a, "down")
        expect([await project.run("globalThis.kept"), (await project.refresh()).hub_id]).toEqual([7, b.id])
      },
    )

    it(
      "runs the hub's own image, which reaches instances that cannot reach each other",
      { timeout: 120_000 },
      async () => {
        const start = async () => {
          const env = {
            ADMIN_EMAIL: admin.email,
            ADMIN_PASSWORD: admin.password,
            ORCHESTRATOR: "docker",
            DOCKER_HUB_CONTAINER: "hub",
          }
          await engine.docker(
            ..."run --detach --init --name hub --volume hub:/data".split(" "),
            `--group-add=${statSync(engine.socket).gid}`,
            `--volume=${engine.socket}:/var/run/docker.sock`,
            `--publish=${engine.inside}:8080:8080`,
            ...Object.entries(env).map(([name, value]) => `--env=ROOST_${name}=${value}`),
            images.hub,
          )
          await until(async () => (await engine.docker("logs", "hub")).includes("Roost is serving"))
        }
        const relay = createRelay((client) =>
          pipeline(client, connect(8080, engine.inside), client, () => client.destroy()),
        ).listen(0, "127.0.0.1")
        onTestFinished(() => relay.close())
        await start()
        const hub = Object.assign(new Hub({ dataDir: "in the container" }), { port: relay.address().port })
        hub.token = await hub.login(admin)
        ;[hub.org] = (await hub.ok("GET", "/orgs")).items
        const [hello] = (await hub.ok("GET", "/projects")).items
        const { publishable_key } = await hub.ok("GET", `/projects/${hello.id}/api-keys`)
        expect(
          (await send({ port: hub.port, path: "/p/hello/rest/v1/greetings", headers: { apikey: publishable_key } }))
            .json,
        ).toHaveLength(1)
        expect((await send({ port: hub.port, path: "/_/" })).text).toContain('id="root"')

        const [one, other] = [await newEvaluator(hub), await newEvaluator(hub)]
        const addresses = await addressesOf(other)
        expect(await Promise.all(addresses.map((address) => statusAt(one, address)))).toEqual([
          "unreachable",
          "unreachable",
        ])
        await one.run("globalThis.mark = 7")
        await engine.docker("rm", "--force", "hub")
        await start()
        expect(await one.run("globalThis.mark")).toBe(7)
      },
    )
  },
)
