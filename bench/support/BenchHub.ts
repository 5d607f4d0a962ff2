import { type Client, makeClient } from "@roosthub/api"
import type { NewProject, OrgId, Project } from "@roosthub/core/model"
import { Effect, Redacted } from "effect"
import { FetchHttpClient } from "effect/http"
import { join } from "node:path"
import { fetchText, freePort, loopback, repository, retrying, run, type Running, scratchFolder } from "./machine.ts"

const credentials = { email: "bench@example.com", password: "a bench password" }

const clientOf = (port: number, token?: string): Promise<Client> =>
  makeClient({ url: `http://${loopback}:${port}`, token: token === undefined ? undefined : Redacted.make(token) }).pipe(
    Effect.provide(FetchHttpClient.layer),
    Effect.runPromise,
  )

export interface HubOptions {
  readonly flags?: ReadonlyArray<string>
  readonly env?: Readonly<Record<string, string>>
  /** A command to start it through, such as `taskset`. */
  readonly through?: ReadonlyArray<string>
}

/** The real `roost serve` with an org. */
export const startHub = async ({ flags = [], env = {}, through = [] }: HubOptions = {}) => {
  const folder = scratchFolder()
  const port = await freePort()
  const launch = async (): Promise<Running> => {
    const serve = [
      join(repository, "bin/roost.js"),
      "serve",
      "--port",
      `${port}`,
      "--data-dir",
      folder.path,
      "--no-hello",
    ]
    const running = run([...through, process.execPath, ...serve, ...flags], {
      ROOST_ADMIN_EMAIL: credentials.email,
      ROOST_ADMIN_PASSWORD: credentials.password,
      ...env,
    })
    await retrying(() => fetchText(port, "/healthz"))
    return running
  }
  let running = await launch()
  const { token } = await Effect.runPromise((await clientOf(port)).auth.login({ payload: credentials }))
  const client = await clientOf(port, token)
  const call = <A, E>(use: (api: Client) => Effect.Effect<A, E>): Promise<A> => Effect.runPromise(use(client))
  const newOrg = async (): Promise<OrgId> => (await call((api) => api.orgs.create({ payload: { name: "Bench" } }))).id
  const firstOrg = await newOrg()

  const newProject = (payload: NewProject, org_id = firstOrg): Promise<Project> =>
    call((api) => api.projects.create({ params: { org_id }, payload }))

  return {
    port,
    dataDir: folder.path,
    call,
    newOrg,
    newProject,
    pid: (): number => running.pid,

    /** A project of its own template, with the proxy's quotas on and too high to be reached. */
    newBackend: async (name: string, command: ReadonlyArray<string>, health_path = "/"): Promise<Project> => {
      await call((api) => api.templates.create({ payload: { name, command, health_path } }))
      const project = await newProject({ name, template: name })
      const payload = {
        requests_per_second: 1_000_000,
        concurrency: 1000,
        connections: 10_000,
        calls_per_month: 1e12,
        egress_bytes_per_month: 1e15,
        storage_bytes: 1e12,
      }
      await call((api) => api.quotas.update({ params: { project_id: project.id }, payload }))
      return project
    },

    get: (project: Project, path: string, headers: Readonly<Record<string, string>> = {}): Promise<string> =>
      fetchText(port, path, { host: hostOf(project), ...headers }),

    restart: async (): Promise<void> => {
      await running[Symbol.asyncDispose]()
      running = await launch()
    },

    [Symbol.asyncDispose]: async (): Promise<void> => {
      await running[Symbol.asyncDispose]()
      folder[Symbol.dispose]()
    },
  }
}

export type BenchHub = Awaited<ReturnType<typeof startHub>>

export const hostOf = ({ slug }: Project): string => `${slug}.localhost`

export const table = `
  create table items (id bigint generated always as identity primary key, name text not null);
  alter table items enable row level security;
  create policy "anyone reads" on items for select using (true);
  insert into items (name) values ('first row');`

/** Makes a `lite` project with one row under row-level security, and returns it with the function that reads that. */
export const newLiteProject = async (
  hub: BenchHub,
  name: string,
  template = "lite",
): Promise<Project & { readonly readRow: () => Promise<void> }> => {
  const project = await hub.newProject({ name, template })
  const params = { project_id: project.id }
  await hub.call((api) => api.backend.applyMigration({ params, payload: { name: "items", sql: table } }))
  const { publishable_key } = await hub.call((api) => api.backend.apiKeys({ params }))
  const readRow = async (): Promise<void> => {
    const rows = await hub.get(project, "/rest/v1/items", { apikey: publishable_key })
    if (!rows.includes("first row")) throw new Error(`The row is missing from ${rows}`)
  }
  return { ...project, readRow }
}
