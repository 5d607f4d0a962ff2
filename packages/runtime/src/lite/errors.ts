/** Gives a database's errors the codes and statuses that PostgREST has for them. The library answers 500 for most. */
import { inspect } from "node:util"
import { sqliteCodeOf } from "../database/sqliteCode.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { messageOf, Refusal } from "../Refusal.ts"

const byResultCode: ReadonlyMap<number | undefined, string> = new Map([
  [275, "23514"], // CHECK
  [787, "23503"], // FOREIGN KEY
  [1811, "23503"], // a foreign key's RESTRICT
  [1299, "23502"], // NOT NULL
  [1555, "23505"], // PRIMARY KEY
  [2067, "23505"], // UNIQUE
  [3091, "22P02"], // a value of the wrong type
  [20, "22P02"], // a key of the wrong type
  [13, "53100"], // the disk is full
])

const byMessage: ReadonlyArray<readonly [RegExp, string]> = [
  [/^no such column/, "42703"],
  [/^malformed JSON/, "22P02"],
  [/^ON CONFLICT clause does not match/, "42P10"],
  [/^too many SQL variables/, "54000"],
]

/** By a code, or else by its class. Any other is 400. */
const statuses: Readonly<Record<string, number>> = {
  ...Object.fromEntries("09 25 2D 38 39 3B 40 53 54 55 57 58 F0 HV P0 XX 42P17".split(" ").map((code) => [code, 500])),
  "0L": 403,
  "0P": 403,
  "28": 403,
  "23503": 409,
  "23505": 409,
  "25006": 405,
  "42883": 404,
  "42P01": 404,
  "53100": 507,
  "54000": 413,
  P0001: 400,
  PGRST205: 404,
}

/** The error, if it is one that Postgres has a code for. */
export const asSqlState = (error: unknown): SqlStateError | undefined => {
  if (error instanceof SqlStateError) return error
  const message = messageOf(error).replace(/^too many SQL variables/, "$&: a request may have 32,766 values")
  const sqlState = byResultCode.get(sqliteCodeOf(error)) ?? byMessage.find(([pattern]) => pattern.test(message))?.[1]
  return sqlState === undefined ? undefined : new SqlStateError(sqlState, message)
}

/** The library picks 401 or 403 for a denial by the caller's role, and reads a status that a function has raised. */
const isLeftToLibrary = (sqlState: string): boolean => sqlState === "42501" || /^(PGRST$|PT)/.test(sqlState)

/** An error in a shape that the library turns into a response. */
export class AnsweredError {
  readonly code: string
  readonly message: string
  readonly detail: string | undefined
  readonly hint: string | undefined
  /** Whether the caller is at fault. */
  readonly expected: boolean
  readonly #summary: string

  constructor({ sqlState, message, particulars: { detail, hint } }: SqlStateError, given?: number) {
    const status = given ?? statuses[sqlState] ?? statuses[sqlState.slice(0, 2)] ?? 400
    // PostgREST's `RAISE SQLSTATE 'PGRST'` convention is the one way to choose both code and status.
    const isKept = isLeftToLibrary(sqlState)
    this.code = isKept ? sqlState : "PGRST"
    this.message = isKept ? message : JSON.stringify({ code: sqlState, message, details: detail, hint })
    this.detail = isKept ? detail : JSON.stringify({ status, headers: {} })
    this.hint = hint
    this.expected = status < 500
    this.#summary = `Data API error ${sqlState}: ${message}`
  }

  /** The library prints every error that it answers. */
  [inspect.custom](): string {
    return this.#summary
  }
}

export const answerTo = (error: unknown): AnsweredError | undefined => {
  if (error instanceof Refusal) return new AnsweredError(new SqlStateError(error.code, error.message), error.status)
  const known = asSqlState(error)
  return known && new AnsweredError(known)
}
