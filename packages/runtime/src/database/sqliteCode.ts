/** SQLite's extended result code, if SQLite raised the error. Its low byte is the primary code. */
export const sqliteCodeOf = (error: unknown): number | undefined =>
  error instanceof Error && "errcode" in error && typeof error.errcode === "number" ? error.errcode : undefined

export const sqliteBusy = 5
