/**
 * Holds the Data API's statements to row-level security.
 *
 * `@supabase/lite` checks only a request's first table, and only against the values in its body: embedded tables,
 * upserts and `FOR ALL` policies get past it. So it is given no policies, and SQLite evaluates them instead:
 *
 * - every table that a statement reads is shadowed by a `WITH` query for its visible rows;
 * - `USING` joins the `WHERE` of an update, a delete or an upsert's update;
 * - `WITH CHECK` is a temporary trigger, which sees defaults and runs before constraints, as in Postgres.
 */
import { type CompiledQuery, RawNode, WhereNode } from "kysely"
import type { Command, Table, View } from "../catalog/Catalog.ts"
import { type RestrictedRole, restrictedRoles, RowSecurity } from "../catalog/RowSecurity.ts"
import { isSystemTable } from "../catalog/systemTables.ts"
import { quoteName, Renderer } from "../catalog/Template.ts"
import type { Database } from "../database/Database.ts"
import type { Caller } from "../project/Caller.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { checkTriggers, orDeny } from "./checkTriggers.ts"
import { tablesRead, type WriteNode } from "./queryTree.ts"

/** A write with `USING` applied, and the name of the check that must be on while it runs. */
export interface GuardedWrite {
  readonly node: WriteNode
  readonly check?: string
}

// SQLite may try a filter on a row before the policy. If the filter can raise an error, that would tell of hidden
// rows, so such a statement applies the policy strictly first, at the price of the filter's index.
const canRaise = (query: CompiledQuery): boolean =>
  /->|json_(each|tree|extract|type|array_length)|(=|from) json\(/i.test(query.sql) ||
  query.parameters.some((value) => typeof value === "string" && value.length > 10_000)

const restrict = (where: WhereNode | undefined, condition: string, strictlyFirst: boolean): WhereNode => {
  if (where === undefined) return WhereNode.create(RawNode.createWithSql(condition))
  const fragments = strictlyFirst
    ? [`CASE WHEN ${condition} IS NOT 1 THEN 0 WHEN (`, ") THEN 1 END"]
    : [`${condition} AND (`, ")"]
  return WhereNode.create(RawNode.create(fragments, [where.where]))
}

const roleOf = (caller: Caller): RestrictedRole => restrictedRoles.find((role) => role === caller.role) ?? "public"

/** The guard of one open database. */
export class StatementGuard {
  readonly #database: Database
  readonly #renderer: Renderer
  readonly #relations: ReadonlyMap<string, Table | View>

  constructor(database: Database) {
    const { tables, views } = database.catalog
    this.#database = database
    this.#renderer = new Renderer(database.catalog)
    this.#relations = new Map([...tables, ...views].map((relation) => [relation.name, relation]))
  }

  /** A table or view that migrations made. Nothing else in the database is open to the Data API, whatever the key. */
  relation(name: string | undefined): Table | View {
    const relation = name === undefined ? undefined : this.#relations.get(name)
    if (relation !== undefined && (!isSystemTable(relation) || this.#database.session.reachesSystemTables))
      return relation
    throw new SqlStateError("PGRST205", `Could not find the table 'public.${name}'`)
  }

  /** The query's SQL, reading only rows that the caller may see. */
  read(query: CompiledQuery, caller: Caller): string {
    const relations = [...tablesRead(query.query)].map((name) => this.relation(name))
    const security = this.#security(caller)
    if (security === undefined) return query.sql
    const barrier = canRaise(query) ? " LIMIT -1 OFFSET 0" : ""
    const shadows: Array<string> = []
    let sql = query.sql
    for (const relation of relations) {
      const rows = security.visibleRows(relation)
      if (rows === undefined) continue
      const name = quoteName(relation.name)
      shadows.push(`${name} AS NOT MATERIALIZED (SELECT * FROM (${rows})${barrier})`)
      // The library orders many-to-many embeds by the junction's rowid, which a query does not have.
      sql = sql.replaceAll(`${name}."rowid"`, "NULL")
    }
    return shadows.length === 0 ? sql : `WITH ${shadows.join(", ")} ${sql}`
  }

  /** The condition on the table's rows that the caller may see. */
  visible(table: Table, caller: Caller): string {
    const security = table.rowSecurity ? this.#security(caller) : undefined
    return security?.using(table, "select", `${quoteName(table.name)}.`) ?? "1"
  }

  /** Limits a write to the rows that the caller may change. Its subqueries still need `read`. */
  write(query: CompiledQuery, node: WriteNode, table: Table, caller: Caller): GuardedWrite {
    const security = table.rowSecurity ? this.#security(caller) : undefined
    if (security === undefined) return { node }
    // As in Postgres, a write that reads its rows is held to the SELECT policies as well.
    const reads = (node.returning ?? (node.kind === "InsertQueryNode" ? node.onConflict : node.where)) !== undefined
    const condition = (clause: "using" | "check", command: Command, row: string): string =>
      `(${security[clause](table, command, row)} AND ${reads ? security.using(table, "select", row) : 1})`
    const existing = (command: Command): string => condition("using", command, `${quoteName(table.name)}.`)

    if (node.kind === "DeleteQueryNode") {
      return { node: { ...node, where: restrict(node.where, existing("delete"), canRaise(query)) } }
    }

    const updates = node.kind === "UpdateQueryNode" || node.onConflict?.updates !== undefined
    const check = [table.id, roleOf(caller), node.kind, reads, updates].join(" ")
    const addCheck = (command: "insert" | "update"): void =>
      this.#database.sqlite.exec(checkTriggers(table, check, command, condition("check", command, "NEW.")))
    if (updates) addCheck("update")
    if (node.kind === "UpdateQueryNode") {
      return { check, node: { ...node, where: restrict(node.where, existing("update"), canRaise(query)) } }
    }

    addCheck("insert")
    if (!updates || node.onConflict === undefined) return { check, node }
    const allowed = orDeny(table, existing("update"))
    const updateWhere = restrict(node.onConflict.updateWhere, allowed, true)
    return { check, node: { ...node, onConflict: { ...node.onConflict, updateWhere } } }
  }

  #security(caller: Caller): RowSecurity | undefined {
    if (caller.role === "service_role") return undefined
    return new RowSecurity(this.#database.catalog, this.#renderer, roleOf(caller))
  }
}
