/** Cuts a Postgres script into statements, so that even one that cannot be parsed can be named with its line. */

/** A statement without its semicolon, and with its comments blanked. */
export interface Statement {
  readonly text: string
  /** Of its first word, counting from 1. */
  readonly line: number
  /** The lines that follow `COPY … FROM stdin`. */
  readonly data?: string
}

// Sticky, in the order that Postgres tries them. A quote that is never closed runs to the end, for the parser to report.
const token = new RegExp(
  [
    /--[^\n]*/,
    /\/\*/,
    /[eE]'(?:[^'\\]+|\\[^]|'')*'?/,
    /'[^']*'?/,
    /"[^"]*"?/,
    /\$(?<tag>(?:[A-Za-z_\x80-\uFFFF][\w\x80-\uFFFF]*)?)\$[^]*?(?:\$\k<tag>\$|$)/,
    /[A-Za-z_\x80-\uFFFF][\w$\x80-\uFFFF]*/,
    /[^]/,
  ]
    .map((pattern) => pattern.source)
    .join("|"),
  "y",
)

/** Where the block comment at `start` ends, if it does. Postgres lets them nest. */
const commentEnd = (script: string, start: number): number | undefined => {
  const marker = /\/\*|\*\//g
  marker.lastIndex = start
  let depth = 0
  for (let match = marker.exec(script); match !== null; match = marker.exec(script)) {
    depth += match[0] === "/*" ? 1 : -1
    if (depth === 0) return marker.lastIndex
  }
  return undefined
}

const nextToken = (script: string, start: number): string => {
  token.lastIndex = start
  const text = token.exec(script)?.[0] ?? script.slice(start)
  if (text.startsWith("--")) return " ".repeat(text.length)
  if (text !== "/*") return text
  const end = commentEnd(script, start)
  return end === undefined ? script.slice(start) : script.slice(start, end).replaceAll(/[^\n]/g, " ")
}

/** How many line breaks the text holds. */
export const countLineBreaks = (text: string): number => text.split("\n").length - 1

/** Follows a statement's tokens, to tell a semicolon that is part of it: in a rule's actions or in `BEGIN ATOMIC`. */
class Nesting {
  #opening = ""
  #words = 0
  #previous = ""
  #depth = 0

  get hasBegun(): boolean {
    return this.#words > 0
  }

  get isOpen(): boolean {
    return this.#depth > 0
  }

  add(text: string): void {
    if (text.trim() === "") return
    const word = text.length > 10 ? "" : text.toLowerCase()
    if (this.#words++ < 4) this.#opening += `${word} `
    if (/^create (or replace )?rule /.test(this.#opening)) this.#depth += Number(word === "(") - Number(word === ")")
    else if (word === "atomic" && this.#previous === "begin") this.#depth += 1
    else if (this.isOpen) this.#depth += Number(word === "case") - Number(word === "end")
    this.#previous = word
  }
}

const lineEnd = (script: string, from: number): number => {
  const end = script.indexOf("\n", from)
  return end === -1 ? script.length : end
}

/** The data after a COPY that ends at `from`, and where the line that closes it ends. */
const copiedData = (script: string, from: number): readonly [data: string, end: number] => {
  const start = lineEnd(script, from)
  const closing = /\n\\\.[ \t\r]*$/gm
  closing.lastIndex = start
  const match = closing.exec(script)
  return match === null
    ? [script.slice(start + 1), script.length]
    : [script.slice(start + 1, match.index + 1), closing.lastIndex]
}

// pg_dump puts these around its output, as a guard for psql.
const dumpGuard = /^\\(un)?restrict\b/

/** The script's statements, leaving out empty ones. A command of psql counts as one. */
export const splitScript = (script: string): ReadonlyArray<Statement> => {
  const statements: Array<Statement> = []
  let [position, line, pending, nesting] = [0, 1, "", new Nesting()]
  const finish = (): void => {
    const text = pending.trim()
    const statement = { text, line: line + countLineBreaks(pending.slice(0, pending.search(/\S/))) }
    const [data, end] = /^copy\b[^]*\sfrom\s+stdin\b/i.test(text) ? copiedData(script, position) : [undefined, position]
    if (text !== "" && !dumpGuard.test(text)) statements.push(data === undefined ? statement : { ...statement, data })
    line += countLineBreaks(pending + script.slice(position, end))
    ;[position, pending, nesting] = [end, "", new Nesting()]
  }
  while (position < script.length) {
    const isCommand = script[position] === "\\" && !nesting.hasBegun
    const text = isCommand ? script.slice(position, lineEnd(script, position)) : nextToken(script, position)
    position += text.length
    const isEnd = text === ";" && !nesting.isOpen
    // A no-break space comes with SQL copied from a web page, and Postgres would take it for a letter.
    if (!isEnd) pending += /^[eE]?'|^["$]/.test(text) ? text : text.replaceAll("\u00A0", " ")
    if (isEnd || isCommand) finish()
    else nesting.add(text)
  }
  finish()
  return statements
}

/** Names a statement in an error. */
export const placeOf = (index: number, { text, line }: Statement): string => {
  const start = text.slice(0, 400).replaceAll(/\s+/g, " ")
  return `Statement ${index + 1}, line ${line} (${start.length > 70 ? `${start.slice(0, 67)}...` : start})`
}
