import type { ProjectSettings } from "@roosthub/core/protocol"
import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs"
import { isIPv6 } from "node:net"
import { join, resolve } from "node:path"
import { readFunctionLimits } from "../functions/limits.ts"
import { type HttpServer, type HttpServerOptions, listen } from "../http/HttpServer.ts"
import { type Outbox, servePublicApi, serveSocket, wantsSocket } from "../http/publicApi.ts"
import { defaultMigrationSeconds, defaultStatementSeconds } from "../project/Engine.ts"
import { isOnPostgres } from "../project/layout.ts"
import { Project, type UseProject } from "../project/Project.ts"
import { messageOf, Refusal, systemCodeOf } from "../Refusal.ts"
import { Semaphore } from "../Semaphore.ts"
import { FunctionFolder } from "./FunctionFolder.ts"
import { loadKeys } from "./keys.ts"
import { MigrationFolder } from "./MigrationFolder.ts"
import type { FolderOptions, ServedFolder } from "./serveFolder.ts"
import { watchFolder } from "./watchFolder.ts"

/** A running server of one folder. */
export interface FolderServer {
  readonly served: ServedFolder
  readonly stop: () => Promise<void>
}

const printing: Outbox = {
  add: (mail) => console.log(`Mail to ${mail.to} (not sent): ${mail.subject}\n${mail.text}`),
  settle: (answer) => answer,
}

const prepareDataDir = (dataDir: string): void => {
  // A folder that has other things in it is someone's own, and must not vanish from their repository.
  if (existsSync(dataDir) && readdirSync(dataDir).length > 0) return
  mkdirSync(dataDir, { recursive: true, mode: 0o700 })
  writeFileSync(join(dataDir, ".gitignore"), "*\n")
}

const lock = (project: Project, dataDir: string): Promise<unknown> =>
  project.engine.history().catch((cause: unknown) => {
    const isInUse = cause instanceof Refusal && cause.code === "database_in_use"
    const why = isInUse ? "another server is using it. Stop that one, or choose another data folder." : messageOf(cause)
    throw new Error(`Cannot open the data in ${dataDir}: ${why}`, { cause })
  })

const bind = (options: HttpServerOptions): Promise<HttpServer> =>
  listen(options).catch((cause: unknown) => {
    const why = systemCodeOf(cause) === "EADDRINUSE" ? "it is in use. Choose another port." : messageOf(cause)
    throw new Error(`Cannot listen on port ${options.port} of ${options.host}: ${why}`, { cause })
  })

const urlOf = (host: string, port: number): string => {
  if (host === "0.0.0.0" || host === "::") return `http://localhost:${port}`
  return `http://${isIPv6(host) ? `[${host}]` : host}:${port}`
}

const serve = async (options: FolderOptions, dataDir: string, project: Project): Promise<FolderServer> => {
  await lock(project, dataDir)
  const keys = loadKeys(dataDir)
  const migrations = new MigrationFolder(resolve(options.dir, "supabase", "migrations"), dataDir, project.engine)
  const applied = await migrations.apply()

  const use: UseProject = (work) => work(project)
  const server = await bind({
    host: options.host,
    port: options.port,
    handle: (request, response) => servePublicApi(request, response, { settings }, use, () => printing),
    sockets: {
      wants: wantsSocket,
      handle: (request, socket, head) => serveSocket(request, socket, head, { settings }, use),
    },
    onFault: (error) => console.error(error),
  })
  const settings: ProjectSettings = { ...keys, url: urlOf(options.host, server.port) }
  project.noteVisit({ settings })
  const stopping = new AbortController()
  const functions = new FunctionFolder(resolve(options.dir, "functions"), project, { settings })
  // A function that does not compile must not keep the database from being served.
  await functions.update().catch((error: unknown) => console.error(messageOf(error)))
  const watching = Promise.all([migrations, functions].map((folder) => watchFolder(folder, stopping.signal)))
  return {
    served: { url: settings.url, publishableKey: keys.publishable_key, secretKey: keys.secret_key, applied },
    stop: async () => {
      stopping.abort()
      await server.drain()
      await project.close()
      await watching
    },
  }
}

/** Starts serving, or throws an error whose message is ready to show. */
export const startFolderServer = async (options: FolderOptions): Promise<FolderServer> => {
  const dir = resolve(options.dir)
  if (!existsSync(dir) || !statSync(dir).isDirectory()) throw new Error(`There is no folder at ${dir}.`)
  const dataDir = resolve(options.dataDir ?? join(dir, ".roost"))
  prepareDataDir(dataDir)
  const project = new Project(
    options.template === "lite-pg" || isOnPostgres(dataDir) ? "postgres" : "sqlite",
    {
      folder: dataDir,
      migrationSeconds: defaultMigrationSeconds,
      migrators: new Semaphore(1),
      statementSeconds: defaultStatementSeconds,
    },
    { ...readFunctionLimits(process.env), unattendedMillis: Infinity, hasHub: false },
  )
  try {
    return await serve(options, dataDir, project)
  } catch (error) {
    await project.close()
    throw error
  }
}
