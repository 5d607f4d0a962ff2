/** Reading Postgres syntax trees strictly: whatever is not understood is refused, never dropped. */
import { type DefElem, type Node, type ParseResult, parseSync, type RangeVar } from "libpg-query"

/** A statement that cannot be applied. The message says why, and what to write instead where there is a way. */
export class StatementError extends Error {}

/** A statement that Postgres would take. */
export class Unsupported extends StatementError {}

/** Refuses the statement being applied, as something that this engine cannot do. */
export function refuse(why: string): never {
  throw new Unsupported(why)
}

/** Refuses the statement being applied, as Postgres would too. */
export function mistake(why: string): never {
  throw new StatementError(why)
}

/** The syntax trees of the statements in some SQL. */
export const parseSql = (sql: string): ReadonlyArray<Node> => {
  const { stmts = [] }: ParseResult = parseSync(sql)
  return stmts.flatMap(({ stmt }) => stmt ?? [])
}

type Tagged = { [N in Node as keyof N]: N[keyof N] }

/** The contents of a node, if it is of this kind. */
export const nodeAs = <K extends keyof Tagged>(node: Node | undefined, kind: K): Tagged[K] | undefined => {
  const tagged: Partial<Tagged> | undefined = node
  return tagged?.[kind]
}

/** A node's kind in words: `CreateSeqStmt` gives "CREATE SEQ". */
export const describe = (name: string): string =>
  name
    .replace(/^(AT|A|AEXPR|OBJECT|CONSTR|SVFOP)_|Stmt$/, "")
    .replaceAll(/(?<=[a-z])(?=[A-Z])|_/g, " ")
    .toUpperCase()

/** Refuses a node for its kind. */
export function refuseNode(node: Node | undefined): never {
  return refuse(`${describe(Object.keys(node ?? {})[0] ?? "this syntax")} is not supported here`)
}

/** The contents of a node that has to be of this kind. */
export const expectNode = <K extends keyof Tagged>(node: Node | undefined, kind: K): Tagged[K] =>
  nodeAs(node, kind) ?? refuseNode(node)

const clauseNames: Readonly<Record<string, string>> = {
  agg_filter: "FILTER",
  agg_order: "ORDER BY in an aggregate",
  collClause: "COLLATE",
  fk_del_set_cols: "SET NULL with a column list",
  inhRelations: "INHERITS",
  intoClause: "SELECT INTO",
  lockingClause: "FOR UPDATE",
  over: "a window function",
  partspec: "PARTITION BY",
  returningList: "RETURNING",
  skip_validation: "NOT VALID",
  usingClause: "USING",
  withClause: "WITH",
}

/** Refuses a node that has any part besides those that the caller handles. */
export const allowOnly = <A extends object>(node: A, handled: ReadonlyArray<keyof A & string>): void => {
  const known: ReadonlyArray<string> = handled
  const extra = Object.keys(node).find((key) => key !== "location" && !known.includes(key))
  if (extra !== undefined) refuse(`${clauseNames[extra] ?? describe(extra)} is not supported`)
}

/** A list of names. */
export const namesOf = (nodes: ReadonlyArray<Node> | undefined): ReadonlyArray<string> =>
  (nodes ?? []).map((node) => expectNode(node, "String").sval ?? "")

/** The items of a list node. */
export const itemsOf = (node: Node | undefined): ReadonlyArray<Node> => expectNode(node, "List").items ?? []

/** `name = value` options, by name. */
export const optionsOf = (nodes: ReadonlyArray<Node> | undefined): ReadonlyMap<string, DefElem> =>
  new Map((nodes ?? []).map((node) => expectNode(node, "DefElem")).map((option) => [option.defname ?? "", option]))

/** A dotted name, without the schemas that are always searched. */
export const dottedName = (parts: ReadonlyArray<string>): string => {
  const searched = parts.length > 1 && ["public", "pg_catalog", "extensions"].includes(parts[0] ?? "")
  return parts.slice(searched ? 1 : 0).join(".")
}

/** A table's name, dotted unless it is in `public`. */
export const relationName = (relation: RangeVar | undefined): string => {
  if (relation?.relpersistence === "t") refuse("temporary tables and views are not supported")
  const schema = relation?.schemaname === "public" ? undefined : relation?.schemaname
  return [relation?.catalogname, schema, relation?.relname].filter((part) => part !== undefined).join(".")
}

// These mean something to SQLite in a trigger, an upsert or any query.
const reserved = /^(sqlite_.*|rowid|new|old|excluded)$/i

/** A name for something new. Names with dots are Roost's and the Auth API's own. */
export const newName = (name: string | undefined = ""): string => {
  if (name.includes(".")) refuse(`"${name}" is outside the schema public, which is the only one that can be added to`)
  if (!/^[\p{L}_][\p{L}\p{N}_]*$/u.test(name)) refuse(`the name "${name}" may hold only letters, digits and "_"`)
  if (reserved.test(name)) refuse(`the name "${name}" is reserved; choose another`)
  return name
}
