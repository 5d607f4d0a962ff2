/** Runs the SQL that a tenant sends: migrations and queries. The session must be logged in as `postgres`. */
import type { AppliedMigration, QueryResult } from "@roosthub/core/protocol"
import { countLineBreaks, placeOf, splitScript, type Statement } from "../migration/script.ts"
import {
  interrupted,
  type Migration,
  migrationWording,
  queryWording,
  ranTooLong,
  type Wording,
} from "../project/Migration.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { Refusal } from "../Refusal.ts"
import { availableExtensions } from "./image/extensions.ts"
import type { Session } from "./Session.ts"
import { crashed } from "./thread/messages.ts"

const diskFull = "53100"

/** A migration is one transaction anyway, and files that were pasted together have these anywhere. */
const enclosing = /^(begin|start\s+transaction|commit|end)\b(?!\s+prepared)/i
const ending = /^(abort\b|rollback\b(?![^]*\bto\b)|prepare\s+transaction\b)/i
/** With one session there is nothing to be concurrent with, and the word is not allowed in a transaction. */
const concurrently = /^((?:create\s+(?:unique\s+)?|drop\s+|reindex\s+)(?:index|table)\s+)concurrently\b/i

const checkText = ({ text }: Statement): void => {
  if (text.includes("\0")) throw new SqlStateError("22021", "it holds a NUL character; save the SQL as UTF-8")
  if (text.startsWith("\\")) throw new SqlStateError("42601", "it is a command of psql, not SQL; leave it out")
  if (ending.test(text)) throw new SqlStateError("25000", "it is one transaction, which its SQL cannot end")
}

const explain = ({ sqlState, message, particulars }: SqlStateError, statement?: Statement): string => {
  if (sqlState === "0A000" && /^extension .* is not available/.test(message)) {
    return `${message} on lite-pg. If the app does not use it, leave the statement out. There are: ${availableExtensions.join(", ")}`
  }
  const { position, detail, hint } = particulars
  const before = Array.from(statement?.text ?? "")
    .slice(0, Number(position))
    .join("")
  const line = statement && position !== undefined ? `, on line ${statement.line + countLineBreaks(before)}` : ""
  return [`${message.slice(0, 1000)}${line}`, detail?.slice(0, 1000), hint]
    .filter((part) => part !== undefined)
    .join(". ")
}

const refusalOf = (
  cause: unknown,
  wording: Wording,
  seconds: number,
  opening: string,
  statement?: Statement,
): unknown => {
  if (!(cause instanceof SqlStateError)) return cause
  if (cause.sqlState === "57014") return ranTooLong(wording, seconds)
  if (cause.sqlState === crashed || cause.sqlState === diskFull) return interrupted(wording, cause.message)
  return new Refusal(400, `invalid_${wording.kind}`, `${opening}: ${explain(cause, statement)}`, { cause })
}

export const readHistory = async (session: Session): Promise<ReadonlyArray<AppliedMigration>> =>
  (await session.run<AppliedMigration>("select name, checksum, applied_at from roost.migrations order by position"))
    .rows

export interface MigrationOptions {
  /** `null` is any time. */
  readonly seconds: number | null
  readonly appliedAt?: string
  readonly skips?: (statement: Statement) => boolean
}

/** Commits the migration's changes and its entry in the history together, or nothing. */
export const applyMigration = async (
  session: Session,
  migration: Migration,
  { seconds, appliedAt = new Date().toISOString(), skips }: MigrationOptions,
): Promise<AppliedMigration> => {
  const { name, checksum } = migration
  const began = performance.now()
  let running: readonly [index: number, Statement] | undefined
  try {
    await session.transact(["set local roost.is_watched = false"], async () => {
      for (running of splitScript(migration.sql).entries()) {
        const [, statement] = running
        if (enclosing.test(statement.text) || skips?.(statement) === true) continue
        checkText(statement)
        session.seconds = seconds && Math.max(0, seconds - (performance.now() - began) / 1000)
        await session.perform({ kind: "script", sql: statement.text.replace(concurrently, "$1"), data: statement.data })
      }
      running = undefined
      session.seconds = seconds
      const sql = "insert into roost.migrations (name, checksum, applied_at, sql) values ($1, $2, $3, $4)"
      await session.run("reset role", { sql, values: [name, checksum, appliedAt, migration.sql] })
    })
    return { name, checksum, applied_at: appliedAt }
  } catch (cause) {
    const opening = `Migration "${name}" was not applied${running === undefined ? "" : `. ${placeOf(...running)}`}`
    throw refusalOf(cause, migrationWording(migration), seconds ?? 0, opening, running?.[1])
  } finally {
    session.seconds = seconds
    await session.reset()
  }
}

/** One statement, whole or not at all. */
export const runQuery = async (session: Session, sql: string, seconds: number): Promise<QueryResult> => {
  const [statement, second] = splitScript(sql.replace(/^\uFEFF/, ""))
  session.seconds = seconds
  try {
    if (statement === undefined) throw new SqlStateError("42601", "it holds no statement")
    if (second !== undefined || enclosing.test(statement.text)) {
      throw new SqlStateError("42601", "a query is one statement; send several as a migration")
    }
    checkText(statement)
    return await session.perform({ kind: "script", sql: statement.text, data: statement.data })
  } catch (cause) {
    throw refusalOf(cause, queryWording, seconds, "The query was refused", statement)
  } finally {
    await session.reset()
  }
}
