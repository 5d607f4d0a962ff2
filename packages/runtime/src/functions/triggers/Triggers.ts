import { type NewTrigger, type Trigger, type TriggerKind, TriggerRule } from "@roosthub/core/protocol/functions"
import * as Schema from "effect/Schema"
import { isDeepStrictEqual } from "node:util"
import { conflict, invalid, missing, overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, newId } from "../ids.ts"
import { checkRule, laneOf, sourceOf } from "./rules.ts"
import { tickAfter } from "./schedule.ts"

const maxTriggers = 200
const maxInterceptors = 10

const Stored = Schema.Struct({
  id: Schema.String,
  function: Schema.String,
  rule: Schema.fromJsonString(TriggerRule),
  is_enabled: Schema.BooleanFromBit,
  created_at: Schema.Int,
})
export type StoredTrigger = typeof Stored.Type

const decodeTrigger = Schema.decodeUnknownSync(Stored)

export const mailPath = "/functions/v1/.mail/"

const firstTick = (rule: TriggerRule): number | null => (rule.kind === "cron" ? tickAfter(rule, Date.now()) : null)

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

  ofKind(kind: TriggerKind): ReadonlyArray<StoredTrigger> {
    return this.all.filter(({ rule }) => rule.kind === kind)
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
    const { jobs, visit } = this.#functions
    return {
      ...trigger,
      ...rule,
      next_run_at: next ? isoTime(next) : null,
      url: rule.kind === "mail" ? visit.settings.url + mailPath + trigger.id : null,
      waiting: jobs.size(laneOf({ id: trigger.id, rule })),
      created_at: isoTime(created_at),
    }
  }

  add({ function: name, ...rule }: NewTrigger): StoredTrigger {
    const { store, scripts } = this.#functions
    if (scripts.all.get(name)?.kind !== "function") throw invalid("function", `the project has no function "${name}"`)
    if (this.all.length >= maxTriggers) throw overLimit(`A project may have ${maxTriggers} triggers.`)
    checkRule(rule)
    if (rule.kind === "interceptor" && this.ofKind(rule.kind).length >= maxInterceptors)
      throw overLimit(`A project may have ${maxInterceptors} interceptors.`)
    const consumer = this.ofKind("queue").find((other) => other.rule.queue === rule.queue)
    if (consumer !== undefined)
      throw conflict(
        "queue_taken",
        `The queue "${rule.queue}" has a consumer, "${consumer.function}". Delete that trigger first.`,
      )
    const [id, now] = [newId(), Date.now()]
    store.run("INSERT INTO triggers VALUES (?, ?, ?, 1, ?, ?)", id, name, JSON.stringify(rule), firstTick(rule), now)
    this.forget()
    return this.get(id)
  }

  /** The ticks of a pause are not made up for. Events wait. */
  setEnabled(id: string, isEnabled: boolean): StoredTrigger {
    const trigger = this.get(id)
    if (trigger.is_enabled === isEnabled) return trigger
    const next = isEnabled ? firstTick(trigger.rule) : null
    this.#functions.store.run(
      "UPDATE triggers SET is_enabled = ?, next_at = ? WHERE id = ?",
      Number(isEnabled),
      next,
      id,
    )
    this.forget()
    return this.get(id)
  }

  /** Its events go with it. A queue keeps its messages, for the next consumer. */
  remove(id: string): void {
    const trigger = this.get(id)
    if (trigger.rule.kind !== "queue")
      for (const holder of [this.#functions.jobs, this.#functions.deadLetters]) holder.clear(laneOf(trigger))
    this.#functions.store.run("DELETE FROM triggers WHERE id = ?", id)
    this.forget()
  }

  /**
   * Gives each function these triggers and no others, and gives the names of those that have changed. One that differs
   * only in how it delivers keeps its id and its waiting events.
   */
  replace(rulesByName: ReadonlyMap<string, ReadonlyArray<TriggerRule>>): ReadonlySet<string> {
    const wanted = [...rulesByName].flatMap(([name, rules]) => rules.map((rule) => ({ name, rule })))
    const changed = new Set<string>()
    for (const { id, function: name, rule } of this.all.filter((each) => rulesByName.has(each.function))) {
      const index = wanted.findIndex(
        (each) => each.name === name && isDeepStrictEqual(sourceOf(each.rule), sourceOf(rule)),
      )
      const [successor] = index < 0 ? [] : wanted.splice(index, 1)
      if (isDeepStrictEqual(successor?.rule, rule)) continue
      changed.add(name)
      if (successor === undefined) this.remove(id)
      else this.#rewrite(id, successor.rule)
    }
    for (const { name, rule } of wanted) changed.add(this.add({ ...rule, function: name }).function)
    return changed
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
      const lane = laneOf(this.get(id))
      if (jobs.size(lane) > 0) continue
      jobs.add(lane, { event: { id: newId(), service: "cron", type: "tick", time: isoTime(next_at) } }, now)
      store.run("UPDATE triggers SET next_at = ? WHERE id = ?", tickAfter(this.get(id).rule, now), id)
    }
  }

  forget(): void {
    this.#loaded = undefined
  }

  #rewrite(id: string, rule: TriggerRule): void {
    checkRule(rule)
    this.#functions.store.run("UPDATE triggers SET rule = ? WHERE id = ?", JSON.stringify(rule), id)
    this.forget()
  }
}
