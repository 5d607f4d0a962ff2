import { EventEmitter, once } from "node:events"
import { log } from "../../instance/log.ts"
import { messageOf } from "../../Refusal.ts"
import type { Functions } from "../Functions.ts"
import { isBusy } from "../runs/Runner.ts"
import type { Job } from "./Jobs.ts"

export interface Lane {
  readonly name: string
  /** How many of its jobs may run at once. */
  readonly concurrency: number
  /** Gives what to write when it is done, which must remove the job or put it back. */
  readonly perform: (job: Job) => Promise<() => unknown>
}

const busyPauseMillis = 250
const faultPauseMillis = 5000
/** The hub's call ends after this long, so that it can bring new settings. */
const sliceMillis = 10_000
/** Work that is this near is waited for, and not left to another call. */
const lingerMillis = 500

/** Starts a project's jobs as they fall due. It looks when something has changed, and has one timer for the rest. */
export class Dispatcher {
  readonly #functions: Functions
  readonly #events = new EventEmitter().setMaxListeners(0)
  readonly #stopping = new AbortController()
  readonly #running = new Map<string, number>()
  #runningInAll = 0
  #turn = 0
  #isLooking = false
  #pausedUntil = 0
  #nextAt: number | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(functions: Functions) {
    this.#functions = functions
  }

  get isWorking(): boolean {
    return this.#runningInAll > 0 || this.#functions.relay.isWorking
  }

  /** When there next is work, in epoch milliseconds. */
  get nextAt(): number {
    if (this.isWorking) return 0
    const { jobs, lanes, triggers, errands, relay } = this.#functions
    this.#nextAt ??= Math.min(triggers.nextTick(), errands.nextAt, ...lanes.map(({ name }) => jobs.nextDue(name)))
    return Math.max(Math.min(this.#nextAt, relay.nextAt), this.#pausedUntil)
  }

  get isStopped(): boolean {
    return this.#stopping.signal.aborted
  }

  /** Call it after any change to jobs or triggers. */
  look(): void {
    this.#nextAt = undefined
    if (this.#isLooking || this.#stopping.signal.aborted) return
    this.#isLooking = true
    this.#functions.store
      .write(() => this.#claim())
      .then((claimed) => {
        for (const [lane, job] of claimed) void this.#perform(lane, job)
        this.#plan()
      })
      .catch((error: unknown) => this.#pause(error))
      .finally(() => this.#events.emit("change"))
  }

  /** Returns once nothing is due or the hub has an errand, or after some seconds. */
  async attend(gone: AbortSignal): Promise<void> {
    const signal = AbortSignal.any([gone, this.#stopping.signal, AbortSignal.timeout(sliceMillis)])
    this.look()
    const isNear = (at: number): boolean => at - Date.now() <= lingerMillis
    await this.#until(() => !isNear(this.nextAt) || isNear(this.#functions.errands.nextAt), signal)
  }

  /** Starts no more jobs, and waits for those that are running. */
  async stop(graceMillis = 0): Promise<void> {
    this.#stopping.abort()
    clearTimeout(this.#timer)
    if (graceMillis > 0) await this.#until(() => this.#runningInAll === 0, AbortSignal.timeout(graceMillis))
  }

  async #until(condition: () => boolean, signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !condition()) await Promise.allSettled([once(this.#events, "change", { signal })])
  }

  /** Half of the project's runs are left for requests. */
  get #room(): number {
    return Math.ceil(this.#functions.limits.maxRuns / 2) - this.#runningInAll
  }

  #roomIn({ name, concurrency }: Lane): number {
    return concurrency - (this.#running.get(name) ?? 0)
  }

  /** One from each lane in turn, so that a long one does not keep the others waiting. */
  #claim(): ReadonlyArray<readonly [Lane, Job]> {
    const { jobs, lanes, triggers } = this.#functions
    const now = Date.now()
    const claimed: Array<readonly [Lane, Job]> = []
    try {
      if (this.#stopping.signal.aborted || now < this.#pausedUntil) return []
      triggers.tick(now)
      const first = this.#turn++ % lanes.length
      let open = [...lanes.slice(first), ...lanes.slice(0, first)]
      for (let round = 0; open.length > 0; round++) {
        open = open.filter((lane) => {
          const job = claimed.length < this.#room && round < this.#roomIn(lane) ? jobs.claim(lane.name, now) : undefined
          return job !== undefined && claimed.push([lane, job]) > 0
        })
      }
      return claimed
    } finally {
      this.#isLooking = false
    }
  }

  async #perform(lane: Lane, job: Job): Promise<void> {
    const { store, jobs } = this.#functions
    const count = (step: number): void => {
      this.#running.set(lane.name, (this.#running.get(lane.name) ?? 0) + step)
      if (this.#running.get(lane.name) === 0) this.#running.delete(lane.name)
      this.#runningInAll += step
    }
    count(1)
    const settle = await lane.perform(job).catch((error: unknown) => {
      if (!isBusy(error)) this.#report(error)
      return () => jobs.putBack(job, Date.now() + (isBusy(error) ? busyPauseMillis : faultPauseMillis))
    })
    const written = store.write(settle)
    count(-1)
    // In the same flush of the disk.
    this.look()
    await written.catch((error: unknown) => this.#pause(error, job))
    this.#events.emit("change")
  }

  /** A lane that is full is looked at again when one of its jobs ends. */
  #plan(): void {
    const { jobs, lanes, triggers, limits, visitedAt } = this.#functions
    clearTimeout(this.#timer)
    this.#nextAt = undefined
    if (this.#stopping.signal.aborted || this.#room <= 0) return
    const dues = lanes.filter((lane) => this.#roomIn(lane) > 0).map(({ name }) => jobs.nextDue(name))
    const at = Math.max(this.#pausedUntil, Math.min(triggers.nextTick(), ...dues))
    if (at < Infinity && at - visitedAt <= limits.unattendedMillis)
      this.#timer = setTimeout(() => this.look(), Math.min(Math.max(0, at - Date.now()), 2 ** 31 - 1)).unref()
  }

  /** The disk may be full. A job that could not be settled is put back when it is not. */
  #pause(error: unknown, unsettled?: Job): void {
    this.#isLooking = false
    this.#report(error)
    if (this.#stopping.signal.aborted) return
    this.#pausedUntil = Date.now() + faultPauseMillis
    const resume = (): void => {
      const { store, jobs } = this.#functions
      if (unsettled)
        store.write(() => jobs.putBack(unsettled, 0)).catch((again: unknown) => this.#pause(again, unsettled))
      this.look()
    }
    setTimeout(resume, faultPauseMillis).unref()
  }

  #report(error: unknown): void {
    if (!this.#stopping.signal.aborted) log("error", `A job of a function was put off: ${messageOf(error)}`)
  }
}
