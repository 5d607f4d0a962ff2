/** Tells Realtime what the triggers have recorded. The session must be logged in as `postgres`. */
import { quoteName } from "../catalog/Template.ts"
import type { Caller } from "../project/Caller.ts"
import {
  type Change,
  type Listener,
  maxChangeBytes,
  maxChanges,
  type Operation,
  type PublishedTable,
  type Row,
  type Sight,
  tooManyChanges,
} from "../project/changes.ts"
import type { PostgresTable } from "./description.ts"
import { becoming, type Session } from "./Session.ts"
import type { Statement } from "./thread/messages.ts"

interface Recorded {
  readonly relation: number | null
  readonly operation: Operation
  readonly new: string | null
  readonly old: string | null
}

const isTooMuch = `select from roost.changes
  having count(*) > ${maxChanges} or sum(octet_length(concat(new, old))) > ${maxChangeBytes}`

const take = `with taken as (delete from roost.changes returning *)
  select relation, operation, new::text, old::text from taken order by position`

const sameKey = ({ key }: PostgresTable): string =>
  key.map((name) => `stored.${quoteName(name)} = sent.${quoteName(name)}`).join(" and ")

/** Selects as each reader, so Postgres's own policies and privileges decide. */
class RowReader {
  readonly changes: Array<Change> = []
  readonly #session: Session
  /** A number in a row may have more digits than JavaScript keeps. */
  readonly #texts = new WeakMap<Row, string>()

  constructor(session: Session) {
    this.#session = session
  }

  parse(text: string | null): Row | null {
    if (text === null) return null
    const row: Row = JSON.parse(text)
    this.#texts.set(row, text)
    return row
  }

  present(table: PostgresTable, rows: ReadonlyArray<Row>, readers: ReadonlyArray<Caller>): Promise<Sight> {
    return this.#look([], table, rows, readers)
  }

  /**
   * Puts the rows back, with no triggers or foreign keys, in a transaction that is never committed. Those that were
   * written in their place make way, since they may have taken over a unique value.
   */
  former(table: PostgresTable, rows: ReadonlyArray<Row>, readers: ReadonlyArray<Caller>): Promise<Sight> {
    const written = this.changes.flatMap((change) =>
      change.table === table && change.new !== null ? [change.new] : [],
    )
    const { sqlName, storedColumns } = table
    const values = [this.#json(rows)]
    const sent = `jsonb_populate_recordset(null::${sqlName}, $1) as sent`
    const insert = `insert into ${sqlName} (${storedColumns}) overriding system value select ${storedColumns} from ${sent}`
    const opening = [
      { sql: "set local session_replication_role = replica" },
      {
        sql: `delete from ${sqlName} as stored using ${sent} where ${sameKey(table)}`,
        values: [this.#json([...rows, ...written])],
      },
      { sql: table.hasDeferrableKey ? insert : `${insert} on conflict do nothing`, values },
    ]
    return this.#look(opening, table, rows, readers)
  }

  #json(rows: ReadonlyArray<Row>): string {
    return `[${rows.map((row) => this.#texts.get(row)).join()}]`
  }

  #look(
    opening: ReadonlyArray<Statement>,
    table: PostgresTable,
    rows: ReadonlyArray<Row>,
    readers: ReadonlyArray<Caller>,
  ): Promise<Sight> {
    const values = [this.#json(rows)]
    const lookAsEach = async (): Promise<Sight> => {
      // As for the Data API. A policy may go by `session_user`, and a function could reset the role to it.
      await this.#session.perform({ kind: "login", login: "authenticator", isLocal: true })
      await this.#session.run("savepoint look")
      const sight = new Map<Caller, ReadonlyMap<Row, Row>>()
      for (const [role, ofRole] of Map.groupBy(readers, (reader) => reader.role)) {
        const sql = await this.#selectFor(role, table)
        for (const reader of ofRole) sight.set(reader, await this.#select(reader, { sql, values }, rows))
      }
      return sight
    }
    return this.#session.transact(opening, lookAsEach, () => false)
  }

  /** Of the columns that the role may read. */
  async #selectFor(role: string, table: PostgresTable): Promise<string> {
    const sql = `select name from unnest($1::text[]) as name where has_column_privilege(to_regrole($2), $3::oid, name, 'select')`
    const values = [table.columns.map(({ name }) => name), quoteName(role), table.id]
    const { rows } = await this.#session.run<{ name: string }>("rollback to look", { sql, values })
    return `select item.position, to_jsonb(seen.*) as row
      from jsonb_array_elements($1) with ordinality as item (value, position),
        jsonb_populate_record(null::${table.sqlName}, item.value) as sent,
        lateral (select ${rows.map(({ name }) => `stored.${quoteName(name)}`).join()}
          from ${table.sqlName} as stored where ${sameKey(table)}) as seen`
  }

  async #select(reader: Caller, query: Statement, rows: ReadonlyArray<Row>): Promise<ReadonlyMap<Row, Row>> {
    try {
      const found = await this.#session.run<{ position: number; row: Row }>(
        "rollback to look",
        ...becoming(reader),
        query,
      )
      const byPosition = new Map(found.rows.map(({ position, row }) => [position - 1, row]))
      return new Map(
        rows.flatMap((row, index) => {
          const seen = byPosition.get(index)
          return seen ? [[row, seen] as const] : []
        }),
      )
    } catch (error) {
      if (this.#session.thread.ended.aborted) throw error
      // A reader whose select is refused, or fails in a policy, sees nothing.
      return new Map()
    }
  }
}

export const forgetChanges = (session: Session): Promise<void> => session.execute("delete from roost.changes")

export const tellChanges = async (
  session: Session,
  published: ReadonlyArray<PostgresTable>,
  listener: Listener,
): Promise<void> => {
  if ((await session.run(isTooMuch)).rows.length > 0) {
    await session.run("truncate roost.changes")
    return listener.onGap(tooManyChanges)
  }
  const reader = new RowReader(session)
  const tables = new Map(published.map((table) => [table.id, table]))
  const { changes } = reader
  for (const recorded of (await session.run<Recorded>(take)).rows) {
    const { relation, operation } = recorded
    const table = tables.get(relation ?? 0)
    if (relation === null) listener.onMessage(reader.parse(recorded.new) ?? {})
    else if (table?.operations.includes(operation) === true) {
      changes.push({ table, operation, new: reader.parse(recorded.new), old: reader.parse(recorded.old) })
    }
  }
  const look =
    (method: "present" | "former") =>
    async ({ id }: PublishedTable, rows: ReadonlyArray<Row>, readers: ReadonlyArray<Caller>): Promise<Sight> => {
      const table = tables.get(id)
      return table === undefined ? new Map() : reader[method](table, rows, readers)
    }
  await listener.onCommit({ changes, present: look("present"), former: look("former") })
}
