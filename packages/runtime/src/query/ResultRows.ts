import type * as Schema from "effect/Schema"

export const maxRows = 1000
const maxBytes = 4 * 1024 * 1024

/** The first rows of a result, as many as fit in an answer. */
export class ResultRows {
  readonly rows: Array<ReadonlyArray<Schema.Json>> = []
  isTruncated = false
  #bytes = 0

  /** Keeps the row, unless it or an earlier one did not fit. */
  add(row: ReadonlyArray<Schema.Json>): void {
    if (this.isTruncated) return
    this.#bytes += Buffer.byteLength(JSON.stringify(row))
    this.isTruncated = this.rows.length === maxRows || this.#bytes > maxBytes
    if (!this.isTruncated) this.rows.push(row)
  }
}
