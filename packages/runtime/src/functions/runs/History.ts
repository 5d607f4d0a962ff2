import type {
  FunctionRun,
  OutputOf,
  RunDetails,
  RunQuery,
  RunSummary,
} from "@roosthub/core/internal/protocol/functions"
import { log } from "../../instance/log.ts"
import { messageOf } from "../../Refusal.ts"
import { missing } from "../faults.ts"
import { historyLayout } from "../layouts.ts"
import { pageOf, positionOf } from "../paging.ts"
import { Store } from "../Store.ts"

const maxRuns = 10_000
const maxBytes = 32 * 1024 * 1024
const keptMillis = 7 * 86_400_000
const flushMillis = 250
const maxPending = 500

interface Row {
  readonly position: number
  readonly summary: string
  readonly details: string
}

/** The latest runs of a project. They are written in batches, after their answers. */
export class History {
  readonly #path: string
  readonly #pending: Array<readonly [RunSummary, RunDetails]> = []
  #opened: Store | undefined
  #timer: NodeJS.Timeout | undefined
  #closedWith: Error | undefined

  constructor(path: string) {
    this.#path = path
  }

  get store(): Store {
    if (this.#closedWith !== undefined) throw this.#closedWith
    return (this.#opened ??= new Store(this.#path, historyLayout))
  }

  add(summary: RunSummary, details: RunDetails): void {
    if (this.#closedWith !== undefined) return
    if (this.#pending.push([summary, details]) >= maxPending) this.#flush()
    else this.#timer ??= setTimeout(() => this.#flush(), flushMillis).unref()
  }

  list({ cursor, limit = 100, search = "", ...only }: RunQuery): OutputOf<"listRuns"> {
    this.#flush()
    const rows = this.store.all<Omit<Row, "details">>(
      `SELECT position, summary FROM runs
      WHERE position < ?1 AND ended_at >= ?2 AND function = coalesce(?3, function) AND status = coalesce(?4, status)
        AND root_id = coalesce(?5, root_id)
        AND (?6 = '' OR instr(lower(summary || replace(details, '\\', '')), lower(replace(?6, '\\', ''))))
      ORDER BY position DESC LIMIT ?7`,
      positionOf(cursor),
      Date.now() - keptMillis,
      only.function ?? null,
      only.status ?? null,
      only.root_execution_id ?? null,
      search,
      limit + 1,
    )
    return pageOf(rows, limit, ({ summary }): RunSummary => JSON.parse(summary))
  }

  get(id: string): FunctionRun {
    this.#flush()
    const row = this.store.get<Row>("SELECT * FROM runs WHERE id = ? ORDER BY position DESC", id)
    if (row === undefined) throw missing("such run. It may have been pruned")
    return { ...JSON.parse(row.summary), ...JSON.parse(row.details) }
  }

  close(reason: Error): void {
    this.#flush()
    this.#closedWith = reason
    this.#opened?.close(reason)
  }

  #flush(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const runs = this.#pending.splice(0)
    if (runs.length === 0) return
    try {
      const { store } = this
      store.transact(() => {
        for (const [summary, details] of runs) {
          const { id, root_execution_id, function_name, status } = summary
          const texts = [JSON.stringify(summary), JSON.stringify(details)]
          store.run(
            "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            id,
            root_execution_id,
            function_name,
            status,
            Date.now(),
            ...texts,
          )
        }
        this.#prune(store)
      })
    } catch (error) {
      log("warn", `${runs.length} function runs were not recorded: ${messageOf(error)}`)
    }
  }

  #prune(store: Store): void {
    store.run("DELETE FROM runs WHERE position <= (SELECT max(position) FROM runs) - ?", maxRuns)
    const firstKept = "SELECT position FROM runs WHERE ended_at >= ? ORDER BY position LIMIT 1"
    if (store.run(`DELETE FROM runs WHERE position < (${firstKept})`, Date.now() - keptMillis) > 0)
      store.all("PRAGMA incremental_vacuum")
    const dropOldest = "DELETE FROM runs WHERE position < (SELECT min(position) FROM runs) + 10"
    while (store.usedBytes > maxBytes && store.run(dropOldest) > 0);
  }
}
