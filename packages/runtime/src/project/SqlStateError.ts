interface Particulars {
  readonly detail?: string | undefined
  readonly hint?: string | undefined
  /** In the statement, in characters from 1. */
  readonly position?: string | undefined
}

/** An error with a Postgres SQLSTATE, which is what supabase-js clients look at. */
export class SqlStateError extends Error {
  readonly sqlState: string
  readonly particulars: Particulars

  constructor(sqlState: string, message: string, particulars: Particulars = {}) {
    super(message)
    this.sqlState = sqlState
    this.particulars = particulars
  }

  /** Where the Auth API looks for it. */
  get code(): string {
    return this.sqlState
  }

  static of({ code, message, ...particulars }: Particulars & { code: string; message: string }): SqlStateError {
    return new SqlStateError(code, message, particulars)
  }
}
