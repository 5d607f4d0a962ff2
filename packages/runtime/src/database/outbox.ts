/** The outbox on SQLite. Its triggers are temporary, since they call functions that other tools would lack. */
import type { DatabaseSync } from "node:sqlite"
import { type OutboxSource, outboxSources, watchedTables } from "../project/outbox.ts"
import type { Database } from "./Database.ts"
import { exists, writeCatalog } from "./metadata.ts"

const tables = `
CREATE TABLE "roost.outbox" (
  position INTEGER PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL,
  source TEXT NOT NULL,
  time TEXT NOT NULL,
  cause TEXT,
  old TEXT,
  new TEXT
) STRICT;
CREATE TABLE "roost.watched" (source TEXT PRIMARY KEY) STRICT`

const bounded = (json: string): string => `iif(octet_length(${json}) > 65536, octet_length(${json}), ${json}) || ''`

const triggerOn = (source: OutboxSource, operation: "INSERT" | "UPDATE" | "DELETE"): string => {
  const { name, plain, json } = watchedTables[source]
  const rowOf = (row: string): string =>
    `json_object(${[...plain.map((column) => `'${column}', ${row}.${column}`), ...json.map((column) => `'${column}', ${bounded(`${row}.${column}`)}`)].join()})`
  return `CREATE TEMP TRIGGER "outbox ${source} ${operation}" AFTER ${operation} ON main."${name}"
    WHEN NOT roost_is_assigning() AND EXISTS (SELECT 1 FROM "roost.watched" WHERE source = '${source}')
    BEGIN INSERT INTO "roost.outbox" VALUES (
      NULL, roost_event_id(), '${source}', strftime('%Y-%m-%dT%H:%M:%fZ', 'now'), roost_cause(),
      ${operation === "INSERT" ? "NULL" : rowOf("OLD")}, ${operation === "DELETE" ? "NULL" : rowOf("NEW")}
    ); END`
}

export const hasOutbox = (sqlite: DatabaseSync): boolean => exists(sqlite, "roost.outbox")

export const attachOutbox = (sqlite: DatabaseSync): void =>
  sqlite.exec(
    outboxSources
      .flatMap((source) => (["INSERT", "UPDATE", "DELETE"] as const).map((operation) => triggerOn(source, operation)))
      .join(";"),
  )

/** Call it in a transaction. A project that has never had such a trigger has no outbox, and opens the faster for it. */
export const setWatched = ({ sqlite, catalog }: Database, sources: ReadonlyArray<OutboxSource>): void => {
  if (!hasOutbox(sqlite)) {
    sqlite.exec(tables)
    writeCatalog(sqlite, catalog)
    attachOutbox(sqlite)
  }
  const wanted = JSON.stringify(sources)
  sqlite.prepare(`DELETE FROM "roost.watched" WHERE source NOT IN (SELECT value FROM json_each(?))`).run(wanted)
  sqlite.prepare(`INSERT OR IGNORE INTO "roost.watched" SELECT value FROM json_each(?)`).run(wanted)
}
