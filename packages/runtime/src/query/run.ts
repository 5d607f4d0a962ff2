/** Runs a query on a project's database. As with a migration, none of its text reaches SQLite unparsed. */
import type { QueryResult } from "@roosthub/core/protocol"
import type { StatementSync } from "node:sqlite"
import { Renderer, type Template } from "../catalog/Template.ts"
import { startCapture, takeCaptured } from "../database/capture.ts"
import { openDatabase } from "../database/Database.ts"
import type { Outcomes } from "../database/MigratorProcess.ts"
import { toJson } from "../database/storedValues.ts"
import { Draft } from "../migration/Draft.ts"
import { isAuthorsFault } from "../migration/faults.ts"
import { messageOf, Refusal } from "../Refusal.ts"
import { type Plan, planQuery } from "./plan.ts"
import { ResultRows } from "./ResultRows.ts"

const carryOut = ({ sqlite, catalog }: Draft, { sql, fields, isWrite, reread }: Plan): QueryResult => {
  const prepare = (template: Template): StatementSync => {
    const statement = sqlite.prepare(new Renderer(catalog).sql(template))
    // Arrays, because two columns can have one name.
    statement.setReturnArrays(true)
    statement.setReadBigInts(true)
    return statement
  }
  const result = new ResultRows()
  const reader = reread === undefined ? undefined : prepare(reread)
  for (const row of prepare(sql).iterate()) {
    // SQLite makes all of a write's changes before it returns the first row, but finishes only after the last.
    if (!result.isTruncated) {
      const current = reader === undefined ? row : reader.get(...Object.values(row))
      const values = current === undefined ? undefined : Object.values(current)
      if (values !== undefined) result.add(fields.map(({ type }, index) => toJson(values[index], type)))
    }
    if (result.isTruncated && !isWrite) break
  }
  return {
    columns: fields.map(({ name }) => name),
    rows: result.rows,
    row_count: isWrite ? Number(sqlite.prepare("SELECT changes() AS count").get()?.count) : result.rows.length,
    is_truncated: result.isTruncated,
  }
}

/** Commits all that the statement changes, or nothing. Load the parser first. */
export const runQuery = (folder: string, sql: string, isWatched: boolean): Outcomes["query"] => {
  const database = openDatabase(folder)
  const { sqlite, catalog } = database
  try {
    const draft = new Draft(sqlite, catalog)
    const plan = planQuery(draft, sql)
    if (isWatched) startCapture(database)
    sqlite.exec("BEGIN")
    const result = carryOut(draft, plan)
    sqlite.exec("COMMIT")
    return { result, captured: isWatched ? takeCaptured(database) : [] }
  } catch (cause) {
    if (!isAuthorsFault(cause)) throw cause
    throw new Refusal(400, "invalid_query", `The query was refused: ${messageOf(cause)}`, { cause })
  } finally {
    // Closing rolls back a transaction that was not committed.
    sqlite.close()
  }
}
