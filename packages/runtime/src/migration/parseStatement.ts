import { type Node, SqlError } from "libpg-query"
import { countLineBreaks, type Statement } from "./script.ts"
import { parseSql, mistake } from "./syntax.ts"

/** The statement's syntax trees, or a refusal that names the line of the script. */
export const parseStatement = ({ text, line }: Statement): ReadonlyArray<Node> => {
  if (/^(attach|detach|pragma|vacuum)\b/i.test(text)) mistake("commands for SQLite itself are not allowed")
  // The parser would take it for the end of the text.
  if (text.includes("\0")) mistake("it holds a NUL character; save the SQL as UTF-8")
  try {
    return parseSql(text)
  } catch (error) {
    if (!(error instanceof SqlError)) throw error
    const before = Array.from(text).slice(0, error.sqlDetails?.cursorPosition).join("")
    return mistake(`${error.message.slice(0, 200)}, on line ${line + countLineBreaks(before)}`)
  }
}
