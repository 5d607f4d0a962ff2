/** What the Data API may write to identity and generated columns, where SQLite is laxer than Postgres. */

import { ColumnNode } from "kysely"
import type { DatabaseSync } from "node:sqlite"
import type { Table } from "../catalog/Catalog.ts"
import { quoteName } from "../catalog/Template.ts"
import type { Caller } from "../project/Caller.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import type { WriteNode } from "./queryTree.ts"

const maxLeap = 1_000_000

const columnsWritten = (node: WriteNode): ReadonlyArray<string> => {
  if (node.kind === "InsertQueryNode") return node.columns?.map(({ column }) => column.name) ?? []
  const updates = node.kind === "UpdateQueryNode" ? (node.updates ?? []) : []
  return updates.flatMap(({ column }) => (ColumnNode.is(column) ? [column.column.name] : []))
}

/** Refuses a value for a generated column, and for an unknown one, since SQLite takes `rowid` or `ID` for `id`. */
export const checkColumns = (table: Table, node: WriteNode): void => {
  for (const name of columnsWritten(node)) {
    const column = table.columns.find((candidate) => candidate.name === name)
    if (column === undefined) {
      throw new SqlStateError("PGRST204", `Could not find the '${name}' column of '${table.name}'`)
    }
    if (column.identity === "always" || column.generated !== undefined) {
      throw new SqlStateError("428C9", `column "${name}" is GENERATED ALWAYS and cannot be given a value`)
    }
  }
}

/**
 * Runs a write, and throws if it took the table's numbering far ahead. The caller must then roll back.
 * SQLite numbers on from the largest key, so one user's huge key would leave no numbers for anyone else.
 */
export const limitingNumbers = <A>(
  sqlite: DatabaseSync,
  table: Table,
  node: WriteNode,
  caller: Caller,
  write: () => A,
): A => {
  const key = table.columns.find(({ name, identity }) => identity !== undefined && columnsWritten(node).includes(name))
  if (key === undefined || caller.role === "service_role") return write()
  const highest = sqlite.prepare(`
    SELECT CAST(max(number) AS REAL) AS number FROM (
      SELECT max(rowid) AS number FROM ${quoteName(table.name)} UNION ALL SELECT seq FROM sqlite_sequence WHERE name = ?
    )`)
  const before = Number(highest.get(table.name)?.number)
  const result = write()
  if (Number(highest.get(table.name)?.number) - before <= maxLeap) return result
  throw new SqlStateError("22003", `"${key.name}" may be at most ${maxLeap} above the highest so far; leave it out`)
}
