import { type NewTrigger, type Trigger, TriggerRule } from "@roosthub/core/protocol/functions"
import * as Schema from "effect/Schema"
import { isDeepStrictEqual } from "node:util"
import { invalid, missing, overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, newId } from "../ids.ts"
import { tickAfter } from "./schedule.ts"

const maxTriggers = 200

const Stored = Schema.Struct({
  id: Schema.String,
  function: Schema.String,
  rule: Schema.fromJsonString(TriggerRule),
  is_enabled: Schema.BooleanFromBit,
  created_at: Schema.Int,
})
export type StoredTrigger = typeof Stored.Type

const decodeTrigger = Schema.decodeUnknownSync(Stored)

export const laneOf = ({ id }: Pick<StoredTrigger, "id">): string => `trigger:${id}`

/** A project's triggers. Call what changes them inside `Functions.change`. */
export class Triggers {
  readonly #functions: Functions
  #loaded: ReadonlyArray<StoredTrigger> | undefined

  constructor(functions: Functions) {
    this.#functions = functions
  }

  /** Oldest first. */
  get all(): ReadonlyArray<StoredTrigger> {
    return (this.#loaded ??= this.#functions.store
      .all("SELECT * FROM triggers ORDER BY rowid")
      .map((row) => decodeTrigger(row)))
  }

  get(id: string): StoredTrigger {
    const trigger = this.all.find((each) => each.id === id)
    if (trigger === undefined) throw missing("such trigger")
    return trigger
  }

  present({ rule, created_at, ...trigger }: StoredTrigger): Trigger {
    const next = this.#functions.store.get<{ next_at: number | null }>(
      "SELECT next_at FROM triggers WHERE id = ?",
      trigger.id,
    )?.next_at
    return { ...trigger, ...rule, next_run_at: next ? isoTime(next) : null, created_at: isoTime(created_at) }
  }

  add({ function: name, ...rule }: NewTrigger): StoredTrigger {
    const { store, scripts } = this.#functions
    if (scripts.all.get(name)?.kind !== "function") throw invalid("function", `the project has no function "${name}"`)
    if (this.all.length >= maxTriggers) throw overLimit(`A project may have ${maxTriggers} triggers.`)
    const [id, now] = [newId(), Date.now()]
    store.run(
      "INSERT INTO triggers VALUES (?, ?, ?, 1, ?, ?)",
      id,
      name,
      JSON.stringify(rule),
      tickAfter(rule, now),
      now,
    )
    this.forget()
    return this.get(id)
  }

  /** The ticks of a pause are not made up for. */
  setEnabled(id: string, isEnabled: boolean): StoredTrigger {
    const trigger = this.get(id)
    if (trigger.is_enabled === isEnabled) return trigger
    const next = isEnabled ? tickAfter(trigger.rule, Date.now()) : null
    this.#functions.store.run(
      "UPDATE triggers SET is_enabled = ?, next_at = ? WHERE id = ?",
      Number(isEnabled),
      next,
      id,
    )
    this.forget()
    return this.get(id)
  }

  remove(id: string): void {
    this.#functions.jobs.clear(laneOf(this.get(id)))
    this.#functions.store.run("DELETE FROM triggers WHERE id = ?", id)
    this.forget()
  }

  /** Gives a function these triggers and no others. One that it has already stays as it is. Tells whether any changed. */
  replace(name: string, rules: ReadonlyArray<TriggerRule>): boolean {
    const wanted = [...rules]
    let isChanged = false
    for (const trigger of this.all.filter((each) => each.function === name)) {
      const index = wanted.findIndex((rule) => isDeepStrictEqual(rule, trigger.rule))
      if (index >= 0) wanted.splice(index, 1)
      else this.remove(trigger.id)
      isChanged ||= index < 0
    }
    for (const rule of wanted) this.add({ ...rule, function: name })
    return isChanged || wanted.length > 0
  }

  /** Of the schedules whose last run has ended. */
  nextTick(): number {
    const sql = "SELECT min(next_at) AS at FROM triggers WHERE 'trigger:' || id NOT IN (SELECT name FROM lanes)"
    return this.#functions.store.get<{ at: number | null }>(sql)?.at ?? Infinity
  }

  /** A tick becomes a job as its schedule moves on, so it is neither lost nor doubled. Missed ones share one job. */
  tick(now: number): void {
    const { store, jobs } = this.#functions
    for (const { id, next_at } of store.all<{ id: string; next_at: number }>(
      "SELECT id, next_at FROM triggers WHERE next_at <= ?",
      now,
    )) {
      if (jobs.size(laneOf({ id })) > 0) continue
      jobs.add(laneOf({ id }), { event: { id: newId(), service: "cron", type: "tick", time: isoTime(next_at) } }, now)
      store.run("UPDATE triggers SET next_at = ? WHERE id = ?", tickAfter(this.get(id).rule, now), id)
    }
  }

  forget(): void {
    this.#loaded = undefined
  }
}
