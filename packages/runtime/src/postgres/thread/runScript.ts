import { parse, type PGlite, protocol } from "@electric-sql/pglite"
import type { QueryResult } from "@roosthub/core/protocol"
import { maxRows, ResultRows } from "../../query/ResultRows.ts"
import { exactParsers } from "./values.ts"

type Messages = Awaited<ReturnType<PGlite["execProtocolStream"]>>

const { serialize } = protocol
const batch = maxRows + 1

const isSuspended = (messages: Messages): boolean => messages.some(({ name }) => name === "portalSuspended")
const countRows = (messages: Messages): number => messages.filter(({ name }) => name === "dataRow").length

const countInTag = (messages: Messages): number | undefined => {
  const tag = messages.find(({ name }) => name === "commandComplete")
  const count = / (\d+)$/.exec(tag === undefined ? "" : Reflect.get(tag, "text"))?.[1]
  return count === undefined ? undefined : Number(count)
}

const portal = "script"

type Send = (...parts: ReadonlyArray<Uint8Array>) => Promise<Messages>

const hasWritten = async (send: Send): Promise<boolean> => {
  const text = "select where pg_catalog.pg_current_xact_id_if_assigned() is not null"
  return countRows(await send(serialize.parse({ text }), serialize.bind({}), serialize.execute({}))) > 0
}

/** Runs a statement that has given its first batch to the end, and counts its rows. */
const finish = async (send: Send): Promise<number> => {
  for (let count = batch; ;) {
    const messages = await send(serialize.execute({ portal, rows: batch }))
    count += countRows(messages)
    if (!isSuspended(messages)) return count
  }
}

/**
 * Runs one statement, and keeps the first rows of its result. One that has only read is ended there.
 * The protocol itself refuses a second statement.
 */
export const runScript = async (db: PGlite, sql: string, data = ""): Promise<QueryResult> => {
  const send: Send = (...parts) => db.execProtocolStream(Buffer.concat(parts))
  try {
    await send(serialize.parse({ text: sql }))
    await send(serialize.bind({ portal }))
    const described = await send(serialize.describe({ type: "P", name: portal }))
    // Postgres cannot wait for what COPY reads, and ignores it after any other statement.
    const copied = [serialize.copyData(new TextEncoder().encode(data).buffer), serialize.copyDone()]
    const first = await send(serialize.execute({ portal, rows: batch }), ...copied)

    const done = { name: "commandComplete", length: 0, text: "" } as const
    const messages = [...described, ...first.filter(({ name }) => name === "dataRow"), done]
    const [parsed] = parse.parseResults(messages, db.parsers, { rowMode: "array", parsers: exactParsers })
    const result = new ResultRows()
    for (const row of parsed?.rows ?? []) result.add(Object.values(row))

    let count = countInTag(first) ?? result.rows.length
    if (isSuspended(first) && (await hasWritten(send))) count = await finish(send)
    const columns = parsed?.fields.map(({ name }) => name) ?? []
    return { columns, rows: result.rows, row_count: count, is_truncated: result.isTruncated }
  } finally {
    // Outside a transaction this commits, and so can fail too.
    await send(serialize.close({ type: "P", name: portal }), serialize.sync())
  }
}
