import { alarmHeader, Header, type ProjectSettings } from "@roosthub/core/protocol"
import { existsSync, statSync } from "node:fs"
import type { ServerResponse } from "node:http"
import { join } from "node:path"
import { SqliteEngine } from "../database/SqliteEngine.ts"
import type { Functions } from "../functions/Functions.ts"
import type { FunctionLimits } from "../functions/limits.ts"
import { log } from "../instance/log.ts"
import { PostgresEngine } from "../postgres/PostgresEngine.ts"
import type { Realtime } from "../realtime/Realtime.ts"
import { messageOf } from "../Refusal.ts"
import { ObjectFiles } from "../storage/ObjectFiles.ts"
import type { Engine, EngineOptions, Pinned } from "./Engine.ts"
import { functionsFile, historyFile, objectFolder } from "./layout.ts"
import { released, storageUsedUp, volumeMissing } from "./refusals.ts"

export const engineNames = ["sqlite", "postgres"] as const
export type EngineName = (typeof engineNames)[number]

/** What comes with each request, beside the request itself. */
export interface Visit {
  readonly settings: ProjectSettings
  /** How many bytes the project may hold. */
  readonly storageLimit?: number | undefined
  /** How many more mails it may send now. */
  readonly mailsLeft?: number | undefined
}

/** One request's way to its project, which stays open while `work` runs. */
export type UseProject = <A>(work: (project: Project) => Promise<A>) => Promise<A>

const adding = new Set(["POST", "PUT", "PATCH"])
/** These write a little, and nobody could read or delete their rows without them. */
const signingIn = /^\/auth\/v1\/(?:token|logout|verify|callback)$/

/** One project's folder: its database, its objects, its functions, and who is listening to it. Each opens on first use. */
export class Project {
  readonly engine: Engine
  readonly files: ObjectFiles
  readonly folder: string
  readonly #limits: FunctionLimits
  #realtime: Realtime | undefined
  #functions: Functions | undefined
  #closedWith: Error | undefined
  #visit: Visit | undefined
  /** How many calls are opening the functions to tell them of events. */
  #announcing = 0

  constructor(engine: EngineName, given: EngineOptions, limits: FunctionLimits) {
    const options = { ...given, onEvents: () => void this.#announce() }
    this.engine = engine === "postgres" ? new PostgresEngine(options) : new SqliteEngine(options)
    this.files = new ObjectFiles(join(options.folder, objectFolder), this.engine)
    this.folder = options.folder
    this.#limits = limits
  }

  /** When it next has work, in epoch milliseconds. `undefined` until its functions are opened. */
  get alarm(): number | undefined {
    if (this.#closedWith !== undefined) return undefined
    return this.#announcing > 0 ? 0 : this.#functions?.dispatcher.nextAt
  }

  /** Whether a job is running, which no request may be waiting for. */
  get isWorking(): boolean {
    return this.#announcing > 0 || this.#functions?.dispatcher.isWorking === true
  }

  /** Answers a Data or Auth API request. */
  async fetch(request: Request, visit: Visit): Promise<Response> {
    const { settings, storageLimit } = visit
    if (storageLimit === undefined || !adding.has(request.method)) return this.engine.fetch(request, settings)
    const { pathname } = new URL(request.url)
    if (signingIn.test(pathname) || (await this.#hasRoom(visit, storageLimit)))
      return this.engine.fetch(request, settings)
    // A function is called with POST even if it only reads.
    if (!this.engine.hasFunctions || !pathname.startsWith("/rest/v1/rpc/")) throw storageUsedUp(storageLimit)
    return this.engine.fetch(request, settings, storageUsedUp(storageLimit))
  }

  async realtime(): Promise<Realtime> {
    const { Realtime } = await import("../realtime/Realtime.ts")
    return (this.#realtime ??= new Realtime(this.engine, async (broadcast) =>
      (await this.#presentFunctions())?.events.hear(broadcast),
    ))
  }

  /** Makes their file if the project has none. */
  async functions(visit: Visit): Promise<Functions> {
    if (this.#closedWith !== undefined) throw this.#closedWith
    if (this.#functions !== undefined) return this.#functions.note(visit)
    const { Functions } = await import("../functions/Functions.ts")
    if (this.#closedWith !== undefined) throw this.#closedWith
    if (!existsSync(this.folder)) throw volumeMissing()
    return (this.#functions ??= new Functions(this, this.#limits, visit))
  }

  async functionsIfAny(visit: Visit): Promise<Functions | undefined> {
    return this.#functions !== undefined || existsSync(join(this.folder, functionsFile))
      ? this.functions(visit)
      : undefined
  }

  tellAlarm(response: ServerResponse): void {
    const { alarm } = this
    if (alarm !== undefined) response.setHeader(Header.alarm, alarmHeader(alarm - Date.now()))
  }

  /** For a write that adds data. */
  async expectRoom(visit: Visit): Promise<void> {
    const { storageLimit } = visit
    if (storageLimit !== undefined && !(await this.#hasRoom(visit, storageLimit))) throw storageUsedUp(storageLimit)
  }

  /** Call it with each request's, before that can cause a change: a socket must not outlast the keys that it came with. */
  noteVisit(visit: Visit): void {
    this.#visit = visit
    this.#functions?.note(visit)
    this.#realtime?.noteSettings(visit.settings)
  }

  /** While `work` runs, no object's file is removed, so each that the copied database names is there. */
  whilePinned(visit: Visit, work: (pinned: Pinned) => Promise<void>): Promise<void> {
    const withFunctions = async (pinned: Pinned): Promise<void> => {
      using stack = new DisposableStack()
      const whole = (await this.functionsIfAny(visit))?.pin(stack) ?? []
      // One that is made from here on is not pinned.
      const omitted = [functionsFile, historyFile].flatMap((name) => [
        `${name}-wal`,
        `${name}-journal`,
        ...(whole.includes(name) ? [] : [name]),
      ])
      await work({ ...pinned, omitted: [...pinned.omitted, ...omitted] })
    }
    return this.files.keeping(() => this.engine.whilePinned(withFunctions))
  }

  /** Starts no more jobs, and gives those that are running some time to end. */
  async finishWork(graceMillis: number): Promise<void> {
    await this.#functions?.dispatcher.stop(graceMillis)
  }

  /** Closes the sockets, whose clients then connect again. */
  hangUp(): void {
    this.#realtime?.hangUp()
  }

  /** For good, failing what is still under way. */
  close(reason: Error = released()): Promise<void> {
    this.hangUp()
    this.#closedWith = reason
    this.files.close(reason)
    // First, since that ends any copy, and closing a pinned file writes to it.
    const closing = this.engine.close(reason)
    this.#functions?.close(reason)
    return closing
  }

  async #presentFunctions(): Promise<Functions | undefined> {
    return this.#functions ?? (this.#visit && this.functionsIfAny(this.#visit))
  }

  /** If this fails the events stay in the outbox, which is read whenever the functions are opened. */
  async #announce(): Promise<void> {
    this.#announcing++
    try {
      ;(await this.#presentFunctions())?.relay.wake()
    } catch (error) {
      if (this.#closedWith === undefined) log("error", `Events were not passed to their triggers: ${messageOf(error)}`)
    } finally {
      this.#announcing--
    }
  }

  async #hasRoom(visit: Visit, limit: number): Promise<boolean> {
    if ((await this.#usedBytes()) < limit) return true
    const functions = this.#functions ?? (await this.functionsIfAny(visit))
    return functions?.makeRoom() === true && (await this.#usedBytes()) < limit
  }

  async #usedBytes(): Promise<number> {
    const hasObjects = existsSync(join(this.folder, objectFolder))
    const ofFunctions =
      this.#functions?.store.usedBytes ??
      statSync(join(this.folder, functionsFile), { throwIfNoEntry: false })?.size ??
      0
    return (await this.engine.usedBytes()) + ofFunctions + (hasObjects ? await this.files.usedBytes() : 0)
  }
}
