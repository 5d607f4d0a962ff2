import { SqlError } from "libpg-query"
import { PolicyError } from "../catalog/RowSecurity.ts"
import { sqliteCodeOf } from "../database/sqliteCode.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { StatementError, Unsupported } from "./syntax.ts"

// SQLITE_ERROR, TOOBIG, CONSTRAINT and MISMATCH. Other codes tell of the disk or the file, not of the SQL.
const faultsOfSql: ReadonlyArray<number> = [1, 18, 19, 20]

/** Whether the SQL itself caused the error. */
export const isAuthorsFault = (error: unknown): boolean =>
  error instanceof StatementError ||
  error instanceof PolicyError ||
  error instanceof SqlError ||
  error instanceof SqlStateError ||
  faultsOfSql.includes((sqliteCodeOf(error) ?? 0) & 0xff)

/** Whether the SQL failed only because the engine is SQLite. */
export const needsPostgres = (error: unknown): boolean => error instanceof Unsupported
