import type { ProjectSettings } from "@roosthub/core/protocol"
import { existsSync } from "node:fs"
import { join } from "node:path"
import { SqliteEngine } from "../database/SqliteEngine.ts"
import { PostgresEngine } from "../postgres/PostgresEngine.ts"
import type { Realtime } from "../realtime/Realtime.ts"
import { ObjectFiles } from "../storage/ObjectFiles.ts"
import type { Engine, EngineOptions, Pinned } from "./Engine.ts"
import { objectFolder } from "./layout.ts"
import { released, storageUsedUp } from "./refusals.ts"

export const engineNames = ["sqlite", "postgres"] as const
export type EngineName = (typeof engineNames)[number]

/** What comes with each request, beside the request itself. */
export interface Visit {
  readonly settings: ProjectSettings
  /** How many bytes the project may hold. */
  readonly storageLimit?: number | undefined
}

/** One request's way to its project, which stays open while `work` runs. */
export type UseProject = <A>(work: (project: Project) => Promise<A>) => Promise<A>

const adding = new Set(["POST", "PUT", "PATCH"])
/** These write a little, and nobody could read or delete their rows without them. */
const signingIn = /^\/auth\/v1\/(?:token|logout|verify|callback)$/

/** One project's folder: its database, its objects, and who is listening to it. Each opens on first use. */
export class Project {
  readonly engine: Engine
  readonly files: ObjectFiles
  readonly #folder: string
  #realtime: Realtime | undefined

  constructor(engine: EngineName, options: EngineOptions) {
    this.engine = engine === "postgres" ? new PostgresEngine(options) : new SqliteEngine(options)
    this.files = new ObjectFiles(join(options.folder, objectFolder), this.engine)
    this.#folder = options.folder
  }

  /** Answers a Data or Auth API request. */
  async fetch(request: Request, { settings, storageLimit }: Visit): Promise<Response> {
    if (storageLimit === undefined || !adding.has(request.method)) return this.engine.fetch(request, settings)
    const { pathname } = new URL(request.url)
    if (signingIn.test(pathname) || (await this.#usedBytes()) < storageLimit)
      return this.engine.fetch(request, settings)
    // A function is called with POST even if it only reads.
    if (!this.engine.hasFunctions || !pathname.startsWith("/rest/v1/rpc/")) throw storageUsedUp(storageLimit)
    return this.engine.fetch(request, settings, storageUsedUp(storageLimit))
  }

  async realtime(): Promise<Realtime> {
    const { Realtime } = await import("../realtime/Realtime.ts")
    return (this.#realtime ??= new Realtime(this.engine))
  }

  /** Call it with each request's, before that can cause a change: a socket must not outlast the keys that it came with. */
  noteSettings(settings: ProjectSettings): void {
    this.#realtime?.noteSettings(settings)
  }

  /** While `work` runs, no object's file is removed, so each that the copied database names is there. */
  whilePinned(work: (pinned: Pinned) => Promise<void>): Promise<void> {
    return this.files.keeping(() => this.engine.whilePinned(work))
  }

  /** Closes the sockets, whose clients then connect again. */
  hangUp(): void {
    this.#realtime?.hangUp()
  }

  /** For good, failing what is still under way. */
  close(reason: Error = released()): Promise<void> {
    this.hangUp()
    this.files.close(reason)
    return this.engine.close(reason)
  }

  async #usedBytes(): Promise<number> {
    const hasObjects = existsSync(join(this.#folder, objectFolder))
    return (await this.engine.usedBytes()) + (hasObjects ? await this.files.usedBytes() : 0)
  }
}
