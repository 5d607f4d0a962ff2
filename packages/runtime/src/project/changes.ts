/** How an engine tells Realtime what a transaction has committed. */
import type { Caller } from "./Caller.ts"

export type Row = Readonly<Record<string, unknown>>
export type Operation = "INSERT" | "UPDATE" | "DELETE"

/** A table in the publication `supabase_realtime`. */
export interface PublishedTable {
  readonly id: number
  readonly schema: string
  readonly name: string
  /** `type` is Postgres's own name, with `_` before an array's. */
  readonly columns: ReadonlyArray<{ readonly name: string; readonly type: string }>
  readonly key: ReadonlyArray<string>
  /** `REPLICA IDENTITY FULL`: an old row is sent whole, and not only its key. */
  readonly sendsOldRows: boolean
}

/** Its rows have passed no policy, so they are never sent. */
export interface Change {
  readonly table: PublishedTable
  readonly operation: Operation
  readonly new: Row | null
  readonly old: Row | null
}

/** For each reader, what each of the rows looks like to them. One that they cannot select is missing. */
export type Sight = ReadonlyMap<Caller, ReadonlyMap<Row, Row>>

type Look = (table: PublishedTable, rows: ReadonlyArray<Row>, readers: ReadonlyArray<Caller>) => Promise<Sight>

/** One transaction's changes. No other can begin until the listener has finished with it. */
export interface Commit {
  readonly changes: ReadonlyArray<Change>
  /** Selects what the table now has under the keys of some changes' `new` rows. */
  readonly present: Look
  /** Selects some changes' `old` rows, as if they were still there. Their keys must differ. */
  readonly former: Look
}

export interface Listener {
  readonly onCommit: (commit: Commit) => Promise<void>
  /** A row that SQL has put in `realtime.messages`. */
  readonly onMessage: (message: Row) => void
  /** Changes were made that cannot be told. */
  readonly onGap: (reason: string) => void
}

export const maxChanges = 10_000
export const maxChangeBytes = 32 * 1024 * 1024
export const tooManyChanges = `One transaction changed over ${maxChanges} rows or 32 MiB.`
