/** Turns a script as it was saved into JavaScript with the same lines. It runs here, where its time is bounded. */
import { type Identifier, type Literal, type Node, parse, type Program, type Token, tokTypes } from "acorn"
import { transform } from "sucrase"
import { messageOf } from "../../Refusal.ts"
import type { Ending } from "../sandbox/messages.ts"
import { resolveImport } from "./resolveImport.ts"

interface Position {
  readonly line: number
  readonly column: number
}

const linesOf = (text: string): ReadonlyArray<string> => text.split(/[\n\u2028\u2029]/)

/** Removing types moves what follows them to the left, so the same text is looked for from there on. */
const placeOf = (source: string, code: string, { line, column }: Position): string => {
  const found = /^\w+|^./.exec(linesOf(code)[line - 1]?.slice(column) ?? "")?.[0] ?? ""
  return `line ${line}, column ${Math.max(column, linesOf(source)[line - 1]?.indexOf(found, column) ?? 0) + 1}`
}

const positionIn = (code: string, offset: number): Position => {
  const lines = linesOf(code.slice(0, offset))
  return { line: lines.length, column: lines.at(-1)?.length ?? 0 }
}

type Statement = Program["body"][number]
type Specifier = Pick<Node, "start"> & { readonly value?: unknown; readonly takes?: ReadonlyArray<string> }

const nameOf = (node: Identifier | Literal): string => (node.type === "Identifier" ? node.name : String(node.value))

const takenBy = (node: Statement): ReadonlyArray<string> => {
  if (node.type === "ExportNamedDeclaration") return node.specifiers.map(({ local }) => nameOf(local))
  return (node.type === "ImportDeclaration" ? node.specifiers : []).flatMap((each) =>
    each.type === "ImportNamespaceSpecifier" ? [] : ["imported" in each ? nameOf(each.imported) : "default"],
  )
}

const specifiersOf = ({ body }: Program, tokens: ReadonlyArray<Token>): ReadonlyArray<Specifier> => [
  ...body.flatMap((node) =>
    "source" in node && node.source
      ? [{ start: node.source.start, value: node.source.value, takes: takenBy(node) }]
      : [],
  ),
  ...tokens.filter(
    ({ type }, index) =>
      type === tokTypes.string &&
      tokens[index - 1]?.type === tokTypes.parenL &&
      tokens[index - 2]?.type === tokTypes._import,
  ),
]

const exportedBy = (node: Statement): ReadonlyArray<string> => {
  if (node.type === "ExportDefaultDeclaration") return ["default"]
  if (node.type === "ExportAllDeclaration") return [node.exported ? nameOf(node.exported) : "*"]
  if (node.type !== "ExportNamedDeclaration") return []
  const { declaration, specifiers } = node
  if (!declaration) return specifiers.map(({ exported }) => nameOf(exported))
  const declared = declaration.type === "VariableDeclaration" ? declaration.declarations : [declaration]
  return declared.map(({ id }) => (id.type === "Identifier" ? id.name : "*"))
}

const options = { ecmaVersion: 2024, sourceType: "module" } as const

const offsetOf = (error: unknown): number | undefined =>
  error instanceof SyntaxError && "pos" in error && typeof error.pos === "number" ? error.pos : undefined

/** The parser of TypeScript reads on past some mistakes. That of JavaScript is exact, unless it has stopped at a type. */
const earliestError = (source: string, late: unknown): unknown => {
  try {
    parse(source, options)
    return late
  } catch (error) {
    const offset = offsetOf(error) ?? Infinity
    const mayBeAType =
      /^[\w:!?<]/.test(source.slice(offset)) || /\btype\b|[\w=] ?<[\w{[("']/.test(source.slice(0, offset))
    return offset < (offsetOf(late) ?? 0) && !mayBeAType ? error : late
  }
}

export const compile = (name: string, source: string): Ending => {
  let code = source
  const tokens: Array<Token> = []
  try {
    code = transform(source, { transforms: ["typescript"], disableESTransforms: true }).code
    const program = parse(code, { ...options, onToken: tokens })
    const imports = specifiersOf(program, tokens).map(({ value, start, takes = [] }) => ({
      takes,
      name: resolveImport(name, String(value)) ?? String(value),
      place: placeOf(source, code, positionIn(code, start)),
    }))
    return { compiled: { code, imports, exports: program.body.flatMap(exportedBy) } }
  } catch (thrown) {
    const error = code === source ? earliestError(source, thrown) : thrown
    const offset = offsetOf(error)
    const problem =
      error instanceof RangeError ? "it is nested too deeply" : messageOf(error).replace(/ \(\d+:\d+\)$/, "")
    const place = offset === undefined ? "" : `${placeOf(source, code, positionIn(code, offset))}: `
    return { failure: { code: "syntax_error", message: place + problem } }
  }
}
