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

export interface Work {
  /** Left out if no run caused it. */
  readonly cause?: Cause | undefined
  readonly event?: TriggerEvent
  readonly call?: StoredCall
}

export interface Job {
  readonly id: number
  /** Those that have failed. */
  readonly attempts: number
  /** How often the project was closed or killed while it ran. */
  readonly interruptions: number
  readonly work: Work
}

const maxPerLane = 1_000_000

/** The work that a project has ahead of it, in lanes. Call what writes inside a transaction. */
export class Jobs {
  readonly #store: Store
  readonly #onChange: () => void

  constructor(store: Store, onChange: () => void) {
    this.#store = store
    this.#onChange = onChange
  }

  add(lane: string, work: Work, dueAt = Date.now()): void {
    if (this.size(lane) >= maxPerLane) throw overLimit(`${maxPerLane} jobs are waiting in this line already.`)
    this.#store.run("INSERT INTO jobs (lane, due_at, work) VALUES (?, ?, ?)", lane, dueAt, JSON.stringify(work))
    this.#onChange()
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
    const row = this.#store.get<Omit<Job, "work"> & { work: string }>(
      `UPDATE jobs SET due_at = NULL WHERE id = (${first}) RETURNING id, attempts, interruptions, work`,
      lane,
      now,
    )
    return row && { ...row, work: JSON.parse(row.work) }
  }

  putBack({ id, attempts }: Job, dueAt: number): void {
    this.#store.run("UPDATE jobs SET due_at = ?, attempts = ? WHERE id = ?", dueAt, attempts, id)
  }

  remove({ id }: Job): void {
    this.#store.run("DELETE FROM jobs WHERE id = ?", id)
  }

  clear(lane: string): number {
    return this.#store.run("DELETE FROM jobs WHERE lane = ?", lane)
  }

  /** For a project that has just been opened. It has one writer, so whatever was running has been cut off. */
  recover(): void {
    this.#store.run("UPDATE jobs SET due_at = 0, interruptions = interruptions + 1 WHERE due_at IS NULL")
  }
}
