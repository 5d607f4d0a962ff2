import { existsSync } from "node:fs"
import { join } from "node:path"
import { functionsFile, historyFile } from "../project/layout.ts"
import type { Project, Visit } from "../project/Project.ts"
import { asyncCalls } from "./jobs/asyncCalls.ts"
import { DeadLetters } from "./jobs/DeadLetters.ts"
import { Dispatcher, type Lane } from "./jobs/Dispatcher.ts"
import { Errands } from "./jobs/Errands.ts"
import { Jobs } from "./jobs/Jobs.ts"
import { functionsLayout } from "./layouts.ts"
import type { FunctionLimits } from "./limits.ts"
import { Pacer } from "./Pacer.ts"
import { History } from "./runs/History.ts"
import { Runner } from "./runs/Runner.ts"
import type { Script } from "./scripts/Script.ts"
import { Scripts } from "./scripts/Scripts.ts"
import { Store } from "./Store.ts"
import { deliveries } from "./triggers/deliveries.ts"
import { Events } from "./triggers/Events.ts"
import { Relay } from "./triggers/Relay.ts"
import { Triggers } from "./triggers/Triggers.ts"
import { workflowLanes } from "./workflows/lanes.ts"
import { dropOldRuns } from "./workflows/retention.ts"
import type { Workflows } from "./workflows/Workflows.ts"

let owners = 0

/** One project's functions and all that they keep, from their first use until the project is closed. */
export class Functions {
  /** Tells its runs from another project's in a sandbox. */
  readonly owner: number = ++owners
  readonly project: Project
  readonly limits: FunctionLimits
  readonly store: Store
  readonly scripts: Scripts
  readonly jobs: Jobs
  readonly history: History
  readonly pacer: Pacer = new Pacer()
  readonly triggers: Triggers = new Triggers(this)
  readonly events: Events = new Events(this)
  readonly relay: Relay = new Relay(this)
  readonly deadLetters: DeadLetters = new DeadLetters(this)
  readonly errands: Errands = new Errands(this)
  readonly runner: Runner = new Runner(this)
  readonly dispatcher: Dispatcher = new Dispatcher(this)
  /** The latest. Keys and secrets come only with a request, and are never stored. */
  visit: Visit
  visitedAt: number = Date.now()
  #lanes: ReadonlyArray<Lane> | undefined
  #workflows: Promise<Workflows> | undefined

  constructor(project: Project, limits: FunctionLimits, visit: Visit) {
    this.project = project
    this.limits = limits
    this.visit = visit
    this.store = new Store(join(project.folder, functionsFile), functionsLayout)
    this.scripts = new Scripts(this.store)
    this.jobs = new Jobs(this.store, () => this.dispatcher.look())
    this.history = new History(join(project.folder, historyFile))
    try {
      this.jobs.recover()
      this.relay.start()
    } catch (error) {
      this.store.close(new Error("The functions could not be opened"))
      throw error
    }
    this.dispatcher.look()
  }

  /** Those whose jobs may run now. */
  get lanes(): ReadonlyArray<Lane> {
    return (this.#lanes ??= [
      asyncCalls(this),
      ...workflowLanes(this),
      ...this.triggers.all
        .filter(({ is_enabled, rule }) => is_enabled && rule.kind !== "interceptor")
        .map((trigger) => deliveries(this, trigger)),
    ])
  }

  /** Loaded on first use, which keeps a wake short. */
  get workflows(): Promise<Workflows> {
    return (this.#workflows ??= import("./workflows/Workflows.ts").then(({ Workflows }) => new Workflows(this)))
  }

  note(visit: Visit): this {
    this.visit = visit
    this.visitedAt = Date.now()
    return this
  }

  urlOf({ name, kind }: Script): string | null {
    return kind === "function" ? `${this.visit.settings.url}/functions/v1/${name}` : null
  }

  /** Changes scripts and triggers, whole or not at all. */
  change<A>(work: () => A): A {
    try {
      return this.store.transact(work)
    } finally {
      this.scripts.forget()
      this.triggers.forget()
      this.#lanes = undefined
      this.dispatcher.look()
    }
  }

  /** Writers call it, so that a sleeping project needs no timer for them. Gives their count. */
  dropExpiredValues(limit: number): number {
    return this.store.run(
      "DELETE FROM kv WHERE rowid IN (SELECT rowid FROM kv WHERE expires_at <= ? LIMIT ?)",
      Date.now(),
      limit,
    )
  }

  /** Removes what has expired, for a project that is full. Tells whether there was any. */
  makeRoom(): boolean {
    return this.dropExpiredValues(5000) + this.deadLetters.dropExpired() + dropOldRuns(this.store) > 0
  }

  /** Keeps the files that exist whole, for a copy, and gives their names. */
  pin(stack: DisposableStack): ReadonlyArray<string> {
    stack.defer(this.store.pin())
    if (!existsSync(join(this.project.folder, historyFile))) return [functionsFile]
    stack.defer(this.history.store.pin())
    return [functionsFile, historyFile]
  }

  close(reason: Error): void {
    void this.dispatcher.stop()
    this.runner.close(reason)
    this.history.close(reason)
    this.store.close(reason)
  }
}
