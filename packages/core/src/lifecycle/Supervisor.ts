import { type Clock, Effect } from "effect"
import { ChangeSignal } from "../ChangeSignal.ts"
import type { InstanceLimits, Volume } from "../ports/Orchestrator.ts"
import type { Template } from "../templates/Template.ts"
import type { InstanceStatus } from "./Instance.ts"
import type { Refusal, Run, Tenant } from "./Tenant.ts"
import {
  type Event,
  type Failure,
  isLive,
  refusingFailure,
  type State,
  statusOf,
  stopped,
  transition,
} from "./transition.ts"

export interface InstanceDefinition {
  readonly id: string
  /** It is no project's backend: it counts toward no limit of awake instances, and raises no alert. */
  readonly isSandbox?: true
  readonly orchestrator: string
  readonly site: string
  /** The hub that owns it. */
  readonly hubId: string
  /** Grows each time that it passes to another hub. */
  readonly fence: number
  readonly volume: Volume
  readonly template: Template
  /** Values for the placeholders in the template's command and variables that only the project can fill. */
  readonly placeholders: Readonly<Record<string, string>>
  /** The project's own variables. */
  readonly secrets: Readonly<Record<string, string>>
  readonly limits: InstanceLimits
  readonly maxAwakeInOrg: number | null
  /** Changes with the secrets and keys that a start gets. It ends each start's id, so it is known after a restart too. */
  readonly revision: string
}

/** What all supervisors share. */
export interface SupervisorHost {
  readonly clock: Clock.Clock
  /** Whether this hub owns the instance, and has its lease. */
  readonly serves: (definition: InstanceDefinition) => boolean
  /** Why another hub's instance cannot be used here. */
  readonly whyNotHere: (definition: InstanceDefinition) => Refusal
  readonly canSuspend: (definition: InstanceDefinition) => boolean
  /** Starts a fiber that does the work of each phase until the instance is at rest. */
  readonly drive: (supervisor: Supervisor) => void
  readonly onStatusChange: (supervisor: Supervisor, previous: State) => void
  readonly onAlarm: (supervisor: Supervisor, projectId: string, header: string) => void
  /** Makes room for a start within the org's limit, or says that there is none. */
  readonly admitStart: (supervisor: Supervisor) => Refusal | null
}

const maxBackendHoldSeconds = 3600
const errandLingerMillis = 30_000

/**
 * The state of one instance. Every change is synchronous, so a request is either counted in before the instance begins
 * to sleep or held until it is back. A sleeping instance costs this object and nothing else: no fiber, no timer.
 */
export class Supervisor {
  definition: InstanceDefinition
  state: State = stopped
  /** The present start, from the moment that it is decided. `run` follows once the orchestrator has answered. */
  startId: string | null = null
  run: Run | null = null
  /** `run`, while requests may go to it. */
  serving: Run | null = null
  /** Requests, streams and sockets that keep the instance awake. */
  active = 0
  /** Passive requests in flight. They delay sleep for a moment at most. */
  passive = 0
  isDriven = false
  /** It is being handed to another hub. */
  isLeaving = false
  /** When it last changed hands, or was offered to another hub. */
  placedAt = 0
  /** How often this hub has started it. */
  starts = 0
  readonly tenants = new Set<Tenant>()

  private readonly host: SupervisorHost
  private readonly changes = new ChangeSignal()
  /** When the present run began to serve, or 0. */
  upSince = 0
  private readyAt = 0
  /** Whether the last start got as far as a process, which may have printed why it failed. */
  private hasLog = false
  private backendHoldUntil = 0
  /** An operator's stop outranks `keep_alive` until the next request. */
  private isPaused = false
  /** Until when it stays, if it was woken for the hub's own work and nobody else comes. */
  private errandUntil = Infinity
  private closedWith: Refusal | null = null

  constructor(definition: InstanceDefinition, host: SupervisorHost) {
    this.definition = definition
    this.host = host
  }

  get status(): InstanceStatus {
    return statusOf(this.state)
  }

  /** Whether this hub may start it, and send requests to it. */
  get isOwn(): boolean {
    return !this.isLeaving && this.host.serves(this.definition)
  }

  get whyNotHere(): Refusal {
    return this.host.whyNotHere(this.definition)
  }

  /** Whether the present run was started with secrets or keys that have changed since. */
  get isOutdated(): boolean {
    return this.startId !== null && !this.startId.endsWith(this.definition.revision)
  }

  /** `false` for an adopted instance that may still be booting. */
  get hasBeenReady(): boolean {
    return this.readyAt > 0
  }

  get failureReason(): string | null {
    return this.state.phase === "failed" || this.state.phase === "backingOff" ? this.state.failure.reason : null
  }

  now(): number {
    return this.host.clock.currentTimeMillisUnsafe()
  }

  dispatch(event: Event): void {
    const suspends = this.definition.template.suspend_seconds > 0 && this.host.canSuspend(this.definition)
    const isWanted = event.type === "done" && this.closedWith === null && this.isWanted()
    this.enter(transition(this.state, event, { now: this.now(), isWanted, suspends }))
  }

  /** Takes over a copy that an earlier run of the hub left behind. */
  adopt(run: Run, isUsable: boolean): void {
    this.startId = run.startId
    this.run = run
    this.enter(isUsable ? { phase: "checking", failures: 0, since: this.now() } : { phase: "stopping", failure: null })
  }

  /** Asks for the instance to be awake. Returns the reason if waiting for that would be in vain. */
  wake(): Refusal | null {
    if (this.closedWith !== null) return this.closedWith
    if (!this.isOwn) return this.whyNotHere
    if (this.tenants.values().every((tenant) => tenant.isClosed)) return null
    const refusal = this.definition.maxAwakeInOrg === null ? null : this.host.admitStart(this)
    if (refusal !== null) return refusal
    this.isPaused = false
    this.dispatch({ type: "wanted" })
    const failure = refusingFailure(this.state, this.now())
    return failure === null ? null : this.refusalFor(failure)
  }

  pause(): void {
    this.isPaused = true
    this.dispatch({ type: "stop" })
  }

  /** Stops the present copy, and waits until it is gone. A waiting request may already have started the next. */
  stopPresent(): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.dispatch({ type: "stop" })
      const stopping = this.state
      return this.until(() => this.state !== stopping || !isLive(stopping))
    })
  }

  /** Stops an instance that is no longer this hub's to serve, and sends its held requests on. */
  letGo(): void {
    for (const tenant of this.tenants) tenant.refuseHeld(this.whyNotHere)
    this.dispatch({ type: "stop" })
  }

  /** Stops the instance for good. */
  close(refusal: Refusal): void {
    this.closedWith = refusal
    for (const tenant of this.tenants) tenant.refuseHeld(refusal)
    this.dispatch({ type: "stop" })
  }

  /** Reports that a run refused a connection. Requests are held until it has proved healthy or been replaced. */
  doubt(run: Run): void {
    if (this.serving === run) this.dispatch({ type: "doubted" })
  }

  /** Takes the value of a backend's `X-Roost-Hold` header. A later value replaces an earlier one. */
  holdForBackend(header: string): void {
    if (!/^\d+$/.test(header)) return
    const now = this.now()
    const until = now + Math.min(Number(header), maxBackendHoldSeconds) * 1000
    if (until === now && this.backendHoldUntil <= now) return
    const isShortened = until < this.backendHoldUntil
    this.backendHoldUntil = until
    if (isShortened) this.notify()
  }

  /** Takes the value of a multi-project backend's `X-Roost-Alarm` header. */
  reportAlarm(projectId: string, header: string): void {
    this.host.onAlarm(this, projectId, header)
  }

  /** Whether background work is going on. */
  isOnHold(): boolean {
    const now = this.now()
    return this.backendHoldUntil > now || this.tenants.values().some((tenant) => tenant.heldUntil > now)
  }

  /** Whether a setting or a hold keeps the instance awake. */
  isPinned(): boolean {
    return this.isOnHold() || this.tenants.values().some((tenant) => tenant.keepAlive)
  }

  /** When the instance was last needed. */
  idleSince(): number {
    return this.tenants.values().reduce((since, tenant) => Math.max(since, tenant.lastActive), this.readyAt)
  }

  /** When the instance may sleep if nothing more happens: once every project that used it has been idle long enough. */
  idleDeadline(): number {
    const tenants = [...this.tenants]
    if (tenants.some((tenant) => tenant.keepAlive)) return Infinity
    const used = tenants.filter((tenant) => tenant.lastActive > 0 || tenant.heldUntil > this.readyAt)
    const earliest = Math.max(this.readyAt, this.backendHoldUntil)
    const deadline = (used.length > 0 ? used : tenants).reduce(
      (latest, tenant) => Math.max(latest, Math.max(earliest, tenant.lastActive, tenant.heldUntil) + tenant.idleMillis),
      earliest,
    )
    return used.length > 0 || this.backendHoldUntil > 0 ? deadline : Math.min(deadline, this.errandUntil)
  }

  /** Marks work of the hub's own, and gives the function that ends it. */
  beginErrand(): () => void {
    const isOnlyReason = !isLive(this.state) || this.errandUntil !== Infinity
    return () => {
      if (isOnlyReason && isLive(this.state)) this.errandUntil = this.now() + errandLingerMillis
      this.notify()
    }
  }

  /** Makes whoever waits on `changed` look again, as after a change of settings. */
  notify(): void {
    this.changes.notify()
  }

  /** Waits for the next change of state or settings. */
  changed(): Effect.Effect<void> {
    return this.changes.next()
  }

  until(condition: () => boolean): Effect.Effect<void> {
    return this.changes.until(condition)
  }

  isWanted(): boolean {
    if (!this.isOwn) return false
    return (!this.isPaused && this.isPinned()) || this.tenants.values().some((tenant) => tenant.hasHeld)
  }

  private enter(state: State): void {
    const previous = this.state
    if (state === previous) return
    this.state = state
    this.serving = state.phase === "running" ? this.run : null

    if (state.phase === "running") {
      this.readyAt = this.now()
      this.upSince ||= this.readyAt
    }
    if (state.phase === "stopping") {
      this.upSince = 0
      this.hasLog = this.run !== null
      this.run?.ended.abort()
    }
    if (statusOf(state) !== statusOf(previous)) this.host.onStatusChange(this, previous)
    if (state.phase === "suspended" || (previous.phase === "stopping" && state.phase !== "stopping"))
      this.forgetActivity()
    if (!isLive(state) || state.phase === "starting") this.run = this.startId = null

    const failure = refusingFailure(state, this.now())
    for (const tenant of this.tenants) {
      if (!tenant.hasHeld) continue
      if (failure === null) tenant.admitHeld()
      else tenant.refuseHeld(this.refusalFor(failure))
    }
    this.notify()
    if (!this.isDriven) this.host.drive(this)
  }

  private refusalFor({ reason, retryAt, wasServing }: Failure): Refusal {
    const hint =
      this.hasLog && this.definition.isSandbox !== true ? ` See: GET /api/v1/instances/${this.definition.id}/logs` : ""
    return {
      code: wasServing ? "crash_loop" : "start_failed",
      reason: `${wasServing ? "keeps crashing" : "did not start"}: ${reason}.${hint}`,
      retryAfterSeconds: Math.max(1, Math.ceil((retryAt - this.now()) / 1000)),
    }
  }

  private forgetActivity(): void {
    this.backendHoldUntil = 0
    this.errandUntil = Infinity
    for (const tenant of this.tenants) if (!tenant.hasHeld) tenant.lastActive = 0
  }
}
