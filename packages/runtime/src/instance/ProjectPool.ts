import { join } from "node:path"
import { Project, type UseProject, type Visit } from "../project/Project.ts"
import { released } from "../project/refusals.ts"
import { messageOf, Refusal } from "../Refusal.ts"
import { Semaphore } from "../Semaphore.ts"
import type { InstanceConfig } from "./InstanceConfig.ts"
import { log } from "./log.ts"

interface Entry {
  readonly project: Project
  readonly idleTimer: NodeJS.Timeout
  users: number
  onUnused?: () => void
}

/** When a project that has been closed next has work, if that is known. */
type LastAlarm = number | undefined

const closed = (): Refusal =>
  new Refusal(503, "project_closed", "The project was closed while this request was under way. Send it again.")

const releaseGraceMillis = 5000
const migrationsAtOnce = 2

/** The projects that an instance has open. */
export class ProjectPool {
  readonly #config: InstanceConfig
  readonly #migrators = new Semaphore(migrationsAtOnce)
  /** Least recently used first. */
  readonly #entries = new Map<string, Entry>()
  readonly #releases = new Map<string, Promise<LastAlarm>>()
  readonly #closings = new Map<string, Promise<LastAlarm>>()
  /** Those that have left `#entries` and are not closed yet. */
  readonly #shutdowns = new Map<string, Promise<unknown>>()
  /** How many times `closeProject` has ended for each project. */
  readonly #generations = new Map<string, number>()

  /** The alarms of projects that were closed for being idle. */
  readonly #alarms = new Map<string, number>()

  constructor(config: InstanceConfig) {
    this.#config = config
  }

  /** The projects whose database is open. */
  openIds(): ReadonlyArray<string> {
    return [...this.#entries].filter(([, { project }]) => project.engine.isOpen).map(([id]) => id)
  }

  get isWorking(): boolean {
    return this.#entries.values().some(({ project }) => project.isWorking)
  }

  /** When each project next has work, for those that are known to have some ahead. */
  alarms(): ReadonlyArray<readonly [id: string, at: number]> {
    const open = [...this.#entries].map(
      ([id, { project }]) => [id, project.alarm ?? this.#alarms.get(id) ?? Infinity] as const,
    )
    return [...new Map([...this.#alarms, ...open])].filter(([, at]) => at < Infinity)
  }

  /** For a process that is about to end. */
  async finishWork(graceMillis: number): Promise<void> {
    await Promise.all(this.#entries.values().map(({ project }) => project.finishWork(graceMillis)))
  }

  /** To be called as a request begins. Once the project has been closed, that request cannot open it again. */
  admit(id: string, visit: Visit): UseProject {
    this.#entries.get(id)?.project.noteVisit(visit)
    const generation = this.#generations.get(id)
    return async (work) => {
      if (this.#releases.has(id)) throw released()
      if (this.#closings.has(id) || this.#generations.get(id) !== generation) throw closed()
      return this.#use(id, visit, work)
    }
  }

  /** Refuses the project from now on, and closes it once its requests have ended or had their time. */
  release(id: string): Promise<LastAlarm> {
    const release = this.#releases.get(id) ?? this.#closings.get(id) ?? this.#closeWhenUnused(id, released())
    this.#releases.set(id, release)
    return release
  }

  /** Like `release`, but a request that begins after this has ended opens the project afresh. */
  closeProject(id: string): Promise<LastAlarm> {
    const underWay = this.#releases.get(id) ?? this.#closings.get(id)
    if (underWay !== undefined) return underWay
    const closing = this.#closeWhenUnused(id, closed()).finally(() => {
      this.#generations.set(id, (this.#generations.get(id) ?? 0) + 1)
      this.#closings.delete(id)
    })
    this.#closings.set(id, closing)
    return closing
  }

  /** Closes every project, whether or not it is in use. */
  async close(): Promise<void> {
    await Promise.all([...this.#entries].map(([id, entry]) => this.#close(id, entry)))
    await Promise.all(this.#shutdowns.values())
  }

  /** If every open project is busy, the cap is passed until one is not. */
  async #use<A>(id: string, visit: Visit, work: (project: Project) => Promise<A>): Promise<A> {
    const entry = this.#entries.get(id) ?? this.#makeEntry(id, visit)
    this.#entries.delete(id)
    this.#entries.set(id, entry)
    entry.users += 1
    this.#trim()
    try {
      // Postgres takes a moment to shut down, and holds the folder's lock until it has.
      if (this.#shutdowns.has(id)) await this.#shutdowns.get(id)
      return await work(entry.project)
    } finally {
      entry.users -= 1
      if (entry.users === 0) entry.onUnused?.()
      entry.idleTimer.refresh()
      this.#trim()
    }
  }

  #makeEntry(id: string, visit: Visit): Entry {
    const { engine, dataDir, migrationSeconds, statementSeconds, functionLimits } = this.#config
    const project = new Project(
      engine,
      {
        folder: join(dataDir, id),
        migrationSeconds,
        statementSeconds,
        migrators: this.#migrators,
      },
      functionLimits,
    )
    project.noteVisit(visit)
    const idleTimer = setTimeout(() => this.#closeIfUnused(id, entry), this.#config.idleSeconds * 1000).unref()
    const entry: Entry = { project, idleTimer, users: 0 }
    return entry
  }

  #trim(): void {
    for (const [id, entry] of this.#entries) {
      if (this.#entries.size <= this.#config.maxOpenProjects) return
      this.#closeIfUnused(id, entry)
    }
  }

  #closeIfUnused(id: string, entry: Entry): void {
    if (entry.users > 0) return
    if (entry.project.isWorking) return void entry.idleTimer.refresh()
    const { alarm } = entry.project
    if (alarm !== undefined) this.#alarms.set(id, alarm)
    this.#close(id, entry).catch((error: unknown) => log("error", `Closing failed: ${messageOf(error)}`, id))
  }

  async #closeWhenUnused(id: string, reason: Refusal): Promise<LastAlarm> {
    const entry = this.#entries.get(id)
    const earlier = this.#alarms.get(id)
    this.#alarms.delete(id)
    await this.#shutdowns.get(id)
    if (entry === undefined) return earlier
    entry.project.hangUp()
    const finishing = entry.project.finishWork(releaseGraceMillis)
    if (entry.users > 0) {
      const { promise, resolve } = Promise.withResolvers<void>()
      const deadline = setTimeout(resolve, releaseGraceMillis)
      entry.onUnused = resolve
      await promise
      clearTimeout(deadline)
    }
    await finishing
    const { alarm = earlier } = entry.project
    await this.#close(id, entry, reason)
    return alarm
  }

  #close(id: string, entry: Entry, reason?: Refusal): Promise<void> {
    clearTimeout(entry.idleTimer)
    if (this.#entries.get(id) === entry) this.#entries.delete(id)
    const closing = entry.project.close(reason)
    const shutdown = Promise.allSettled([this.#shutdowns.get(id), closing]).then(() => {
      if (this.#shutdowns.get(id) === shutdown) this.#shutdowns.delete(id)
    })
    this.#shutdowns.set(id, shutdown)
    return closing
  }
}
