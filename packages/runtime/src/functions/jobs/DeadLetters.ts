import type {
  DeadLetter,
  DeadLetterChoice,
  DeadLetterQuery,
  OutputOf,
} from "@roosthub/core/internal/protocol/functions"
import { log } from "../../instance/log.ts"
import { missing } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { pageOf, positionOf } from "../paging.ts"
import { maskOf, redactJsonText } from "../runs/redact.ts"
import type { Job, Work } from "./Jobs.ts"

const keptMillis = 30 * 86_400_000

export interface Death {
  readonly source: string
  readonly function: string | null
  readonly error: string
  readonly execution_id?: string | undefined
}

type Row = Omit<DeadLetter, "id" | "failed_at"> & { readonly position: number; readonly failed_at: number }

/** A mail's text may have a link that signs its reader in. */
const payloadOf = ({ event, call, mail }: Work): string =>
  JSON.stringify(event ?? (mail === undefined ? call?.body : { ...mail, text: undefined, html: undefined }) ?? null)

/** The jobs that have failed for good. */
export class DeadLetters {
  readonly #functions: Functions

  constructor(functions: Functions) {
    this.#functions = functions
  }

  /** Moves a job here, inside a transaction. One that has been purged meanwhile stays gone. */
  add(job: Job, { source, function: name, error, execution_id }: Death): void {
    const { store, jobs, errands } = this.#functions
    if (!jobs.remove(job)) return
    const { work } = job
    const payload = redactJsonText(payloadOf(work), maskOf(this.#functions.visit.settings))
    const runs = [execution_id ?? null, work.cause?.root_id ?? null]
    const values = [job.lane, source, name, job.attempts + 1, error, ...runs, Date.now(), payload, JSON.stringify(work)]
    store.run("INSERT INTO dead_letters VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", ...values)
    this.dropExpired()
    const what = name === null ? "A mail" : `Work for "${name}"`
    log("warn", `${what} is now a dead letter. ${error}`)
    errands.noteFailure(`${what} has failed for good. See: roost dead-letters list`)
  }

  list({ cursor, limit = 100, ...only }: DeadLetterQuery): OutputOf<"listDeadLetters"> {
    const rows = this.#functions.store.all<Row>(
      `SELECT position, source, function, attempts, error, execution_id, root_execution_id, failed_at, payload
      FROM dead_letters WHERE position < ?1 AND (?2 IS NULL OR function = ?2) ORDER BY position DESC LIMIT ?3`,
      positionOf(cursor),
      only.function ?? null,
      limit + 1,
    )
    return pageOf(rows, limit, ({ position, failed_at, ...row }) => ({
      ...row,
      id: String(position),
      failed_at: isoTime(failed_at),
    }))
  }

  /** Each is a new job, with its attempts and its chain counted afresh. */
  async replay(choice: DeadLetterChoice): Promise<number> {
    const { store, dispatcher } = this.#functions
    return this.#take(choice, (positions) => {
      store.run(
        `INSERT INTO jobs (lane, due_at, work) SELECT lane, ?, json_replace(work, '$.cause.depth', 0) FROM dead_letters
        WHERE position IN (SELECT value FROM json_each(?)) ORDER BY position`,
        Date.now(),
        positions,
      )
      dispatcher.look()
    })
  }

  discard(choice: DeadLetterChoice): Promise<number> {
    return this.#take(choice, () => undefined)
  }

  dropExpired(): number {
    const expired = "SELECT position FROM dead_letters WHERE failed_at < ? LIMIT 100"
    return this.#functions.store.run(`DELETE FROM dead_letters WHERE position IN (${expired})`, Date.now() - keptMillis)
  }

  /** Those that fail again meanwhile are left, or a replay might never end. */
  async #take({ id, function: name }: DeadLetterChoice, use: (positions: string) => void): Promise<number> {
    const { store } = this.#functions
    const last = Number(
      id ?? store.get<{ last: number | null }>("SELECT max(position) AS last FROM dead_letters")?.last,
    )
    let first = Number(id ?? 0)
    const count = await store.inBatches(() => {
      const sql = `SELECT position FROM dead_letters WHERE position BETWEEN ?1 AND ?2 AND (?3 IS NULL OR function = ?3)
        ORDER BY position LIMIT 200`
      const found = store.all<{ position: number }>(sql, first, last, name ?? null).map(({ position }) => position)
      first = found.at(-1) ?? last
      use(JSON.stringify(found))
      return store.run(
        "DELETE FROM dead_letters WHERE position IN (SELECT value FROM json_each(?))",
        JSON.stringify(found),
      )
    })
    if (id !== undefined && count === 0) throw missing("such dead letter")
    return count
  }
}
