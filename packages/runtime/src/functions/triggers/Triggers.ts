import {
  type NewTrigger,
  type Trigger,
  type TriggerKind,
  TriggerRule,
} from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import * as Struct from "effect/Struct"
import { isDeepStrictEqual } from "node:util"
import { conflict, invalid, missing, overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, newId } from "../ids.ts"
import { checkRule, laneOf, sourceOf } from "./rules.ts"
import { tickAfter } from "./schedule.ts"

const maxTriggers = 200
/** A change to a user or a file cannot be refused for the size of its events, which grows with their triggers. */
const maxOfKind: Partial<Record<TriggerKind, number>> = { interceptor: 10, users: 20, files: 50 }

const Stored = Schema.Struct({
  id: Schema.String,
  function: Schema.String,
  rule: Schema.fromJsonString(TriggerRule),
  is_enabled: Schema.BooleanFromBit,
  /** Whether a manifest has named it, and so may take it away. */
  is_deployed: Schema.BooleanFromBit,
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

  present(stored: StoredTrigger): Trigger {
    const { rule, created_at, ...trigger } = Struct.omit(stored, ["is_deployed"])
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

  add({ function: name, ...rule }: NewTrigger, isDeployed = false): StoredTrigger {
    const { store, scripts } = this.#functions
    if (scripts.all.get(name)?.kind !== "function") throw invalid("function", `the project has no function "${name}"`)
    if (this.all.length >= maxTriggers) throw overLimit(`A project may have ${maxTriggers} triggers.`)
    checkRule(rule)
    if (this.ofKind(rule.kind).length >= (maxOfKind[rule.kind] ?? Infinity))
      throw overLimit(`A project may have ${maxOfKind[rule.kind]} triggers of the kind ${rule.kind}.`)
    const consumer = this.ofKind("queue").find((other) => other.rule.queue === rule.queue)
    if (consumer !== undefined)
      throw conflict(
        "queue_taken",
        `The queue "${rule.queue}" has a consumer, "${consumer.function}". Delete that trigger first.`,
      )
    const [id, now] = [newId(), Date.now()]
    store.run(
      "INSERT INTO triggers VALUES (?, ?, ?, 1, ?, ?, ?)",
      id,
      name,
      JSON.stringify(rule),
      Number(isDeployed),
      firstTick(rule),
      now,
    )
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

  remove(id: string): void {
    this.#functions.store.run("DELETE FROM triggers WHERE id = ?", this.get(id).id)
    this.forget()
  }

  /**
   * Gives each function these triggers and no other deployed ones, and gives the names of those that have changed. One that differs
   * only in how it delivers keeps its id and its waiting events.
   */
  replace(rulesByName: ReadonlyMap<string, ReadonlyArray<TriggerRule>>): ReadonlySet<string> {
    const wanted = [...rulesByName].flatMap(([name, rules]) => rules.map((rule) => ({ name, rule })))
    const changed = new Set<string>()
    for (const { id, function: name, rule, is_deployed } of this.all.filter((each) => rulesByName.has(each.function))) {
      const index = wanted.findIndex(
        (each) => each.name === name && isDeepStrictEqual(sourceOf(each.rule), sourceOf(rule)),
      )
      const [successor] = index < 0 ? [] : wanted.splice(index, 1)
      if (is_deployed ? isDeepStrictEqual(successor?.rule, rule) : successor === undefined) continue
      changed.add(name)
      if (successor === undefined) this.remove(id)
      else this.#rewrite(id, successor.rule)
    }
    for (const { name, rule } of wanted) changed.add(this.add({ ...rule, function: name }, true).function)
    return changed
  }

  /**
   * Call it after a change, outside its transaction. It drops the events and dead letters of triggers that have gone,
   * which may be many. A queue keeps its own, for the next consumer.
   */
  async followUp(): Promise<void> {
    const { store, jobs, relay } = this.#functions
    await relay.update()
    const isOrphan = (lane: string): string =>
      `${lane} GLOB 'trigger:*' AND substr(${lane}, 9) NOT IN (SELECT id FROM triggers)`
    for (const { name } of store.all<{ name: string }>(`SELECT name FROM lanes WHERE ${isOrphan("name")}`))
      await jobs.purge(name)
    const some = `SELECT position FROM dead_letters WHERE ${isOrphan("lane")} LIMIT 200`
    await store.inBatches(() => store.run(`DELETE FROM dead_letters WHERE position IN (${some})`))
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
    this.#functions.store.run("UPDATE triggers SET rule = ?, is_deployed = 1 WHERE id = ?", JSON.stringify(rule), id)
    this.forget()
  }
}
