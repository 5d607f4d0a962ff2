/**
 * Applies a Postgres migration to a project's SQLite database.
 *
 * Roost translates the SQL itself. The translator in `@supabase/lite` drops what it does not know (a partial index's
 * WHERE, an added check), whereas this one builds each statement anew from the
 * parts that it does know and refuses the rest. No text of a migration reaches SQLite unparsed.
 */
import { type AppliedMigration, needsPostgresCode } from "@roosthub/core/protocol"
import type { Node } from "libpg-query"
import { isNumbered } from "../catalog/definitions.ts"
import { openDatabase } from "../database/Database.ts"
import { recordMigration, writeCatalog } from "../database/metadata.ts"
import type { Migration } from "../project/Migration.ts"
import { messageOf, Refusal } from "../Refusal.ts"
import { Draft } from "./Draft.ts"
import { isAuthorsFault, needsPostgres } from "./faults.ts"
import { parseStatement } from "./parseStatement.ts"
import { withoutScratchName } from "./rebuild.ts"
import { placeOf, splitScript } from "./script.ts"
import { execute } from "./statements/execute.ts"
import { checkTriggerRights } from "./statements/triggerRights.ts"
import { nodeAs, refuse } from "./syntax.ts"

// The server holds the catalog of every open project in memory.
const maxCatalogLength = 4_000_000

/** Runs a step, and reports a failure that the SQL caused as a refusal that says `where`. */
const attempt = (migration: Migration, where: string, step: () => void): void => {
  try {
    step()
  } catch (cause) {
    if (!isAuthorsFault(cause)) throw cause
    const message = `Migration "${migration.name}" was not applied${where}: ${withoutScratchName(messageOf(cause))}`
    if (!needsPostgres(cause)) throw new Refusal(400, "invalid_migration", message, { cause })
    const advice = "As it is written it needs Postgres, which the template lite-pg has."
    throw new Refusal(400, needsPostgresCode, `${message}. ${advice}`, { cause })
  }
}

/** Whether this is a BEGIN or COMMIT that only says what is true anyway: that the migration is one transaction. */
const isEnclosing = (node: Node, index: number, count: number): boolean => {
  const { kind, options } = nodeAs(node, "TransactionStmt") ?? {}
  if (kind === "TRANS_STMT_BEGIN" || kind === "TRANS_STMT_START") return index === 0 && options === undefined
  return kind === "TRANS_STMT_COMMIT" && index === count - 1
}

/** The checks that only the migration as a whole has to pass. */
const finish = (draft: Draft): void => {
  for (const table of draft.catalog.tables) {
    const stray = table.columns.find((column) => column.identity !== undefined && !isNumbered(table, column))
    if (stray !== undefined) {
      refuse(`"${table.name}"."${stray.name}" is serial or identity, which only a table's sole primary key can be`)
    }
  }
  checkTriggerRights(draft.catalog)
  if (JSON.stringify(draft.catalog).length > maxCatalogLength) refuse("the schema is over the limit of 4 MB")
  draft.link()
}

/** Commits the migration's changes, the catalog and the history entry together, or nothing. Load the parser first. */
export const applyMigration = (folder: string, migration: Migration): AppliedMigration => {
  const { sqlite, catalog } = openDatabase(folder)
  try {
    // Defensive mode forbids the schema edits that rebuilding a table makes.
    sqlite.enableDefensive(false)
    sqlite.exec("BEGIN")
    const draft = new Draft(sqlite, catalog)
    const statements = splitScript(migration.sql)
    for (const [index, statement] of statements.entries()) {
      attempt(migration, `. ${placeOf(index, statement)}`, () => {
        for (const node of parseStatement(statement))
          if (!isEnclosing(node, index, statements.length)) execute(draft, node)
      })
    }
    attempt(migration, "", () => finish(draft))

    const applied = { name: migration.name, checksum: migration.checksum, applied_at: new Date().toISOString() }
    recordMigration(sqlite, applied, migration.sql)
    writeCatalog(sqlite, catalog)
    sqlite.exec("COMMIT")
    return applied
  } finally {
    // Closing rolls back a transaction that was not committed.
    sqlite.close()
  }
}
