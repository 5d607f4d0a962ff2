import type { OutgoingMail } from "@roosthub/core/internal/protocol/functions"
import type { Caller } from "../../project/Caller.ts"
import { overLimit } from "../faults.ts"
import type { Cause } from "../runs/Invocation.ts"
import type { TriggerEvent } from "../sdk.ts"
import type { Store } from "../Store.ts"

export interface StoredCall {
  readonly id: string
  readonly name: string
  readonly body: unknown
  readonly caller: Caller
  readonly maxMillis: number
}

export type StoredEvent = Omit<TriggerEvent, "attempt">

export interface Work {
  /** Left out if no run caused it. */
  readonly cause?: Cause | undefined
  readonly event?: StoredEvent
  readonly call?: StoredCall
  readonly mail?: OutgoingMail
  readonly failure?: string | null
  /** A workflow's run, with the step that is due. With no step, it is the run's end that is. */
  readonly workflow?: { readonly id: string; readonly step?: string }
}

export interface Job {
  readonly id: number
  readonly lane: string
  /** Those that have failed. */
  readonly attempts: number
  /** How often the project was closed or killed while it ran. */
  readonly interruptions: number
  readonly work: Work
}

type Row = Omit<Job, "work"> & { readonly work: string }

const parsed = (row: Row | undefined): Job | undefined => row && { ...row, work: JSON.parse(row.work) }

const maxPerLane = 1_000_000
const maxPauseSeconds = 3600

/** A job that is cut off this often is taken to be the cause. */
export const maxInterruptions = 10
export const tooOftenCutOff = `The project was stopped ${maxInterruptions} times while this ran.`

/** When to try again, after so many failed attempts. */
export const retryTime = (firstPauseSeconds: number, failures: number): number =>
  Date.now() + 1000 * Math.min(maxPauseSeconds, firstPauseSeconds * 2 ** (failures - 1))

/** The work that a project has ahead of it, in lanes. Call what writes inside a transaction. */
export class Jobs {
  readonly #store: Store
  readonly #onChange: () => void

  constructor(store: Store, onChange: () => void) {
    this.#store = store
    this.#onChange = onChange
  }

  /** Gives the job's id. */
  add(lane: string, work: Work, dueAt = Date.now()): number {
    const sql = "INSERT INTO jobs (lane, due_at, work) VALUES (?, ?, ?) RETURNING id"
    const row = this.#store.get<{ id: number }>(sql, lane, dueAt, JSON.stringify(work))
    this.#onChange()
    return row?.id ?? 0
  }

  /** For work that can still be refused. */
  expectRoom(lane: string, count = 1): void {
    if (this.size(lane) + count > maxPerLane)
      throw overLimit(`A queue or a trigger may have ${maxPerLane} jobs waiting.`)
  }

  find(id: number): Job | undefined {
    return parsed(this.#store.get("SELECT id, lane, attempts, interruptions, work FROM jobs WHERE id = ?", id))
  }

  /** With those that are running. */
  size(lane: string): number {
    return this.#store.get<{ size: number }>("SELECT size FROM lanes WHERE name = ?", lane)?.size ?? 0
  }

  /** `Infinity` if none is waiting. */
  nextDue(lane: string): number {
    return (
      this.#store.get<{ at: number | null }>("SELECT min(due_at) AS at FROM jobs WHERE lane = ?", lane)?.at ?? Infinity
    )
  }

  /** Marks the lane's first job as running, if it is due. */
  claim(lane: string, now: number): Job | undefined {
    const first = "SELECT id FROM jobs WHERE lane = ? AND due_at <= ? ORDER BY due_at, id LIMIT 1"
    const sql = `UPDATE jobs SET due_at = NULL WHERE id = (${first}) RETURNING id, lane, attempts, interruptions, work`
    return parsed(this.#store.get(sql, lane, now))
  }

  putBack({ id, attempts }: Job, dueAt: number): void {
    this.#store.run("UPDATE jobs SET due_at = ?, attempts = ? WHERE id = ?", dueAt, attempts, id)
  }

  /** Tells whether it was still there. */
  remove({ id }: Pick<Job, "id">): boolean {
    return this.#store.run("DELETE FROM jobs WHERE id = ?", id) > 0
  }

  clear(lane: string): number {
    return this.#store.run("DELETE FROM jobs WHERE lane = ?", lane)
  }

  /** Like `clear`, for a lane that may be long. It makes its own transactions, and leaves what is added meanwhile. */
  async purge(lane: string): Promise<number> {
    const last = this.#store.get<{ id: number | null }>("SELECT max(id) AS id FROM jobs")?.id ?? 0
    const sql = "DELETE FROM jobs WHERE id IN (SELECT id FROM jobs WHERE lane = ? AND id <= ? LIMIT 200)"
    const count = await this.#store.inBatches(() => this.#store.run(sql, lane, last))
    this.#onChange()
    return count
  }

  /** For a project that has just been opened. It has one writer, so whatever was running has been cut off. */
  recover(): void {
    this.#store.run("UPDATE jobs SET due_at = 0, interruptions = interruptions + 1 WHERE due_at IS NULL")
  }
}
