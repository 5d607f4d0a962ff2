import {
  AliasNode,
  ColumnNode,
  type CompiledQuery,
  type DatabaseConnection,
  IdentifierNode,
  type QueryResult,
  RawNode,
  ReturningNode,
  type RootOperationNode,
  SelectionNode,
  SelectQueryNode,
  TableNode,
  WhereNode,
} from "kysely"
import type { SQLInputValue } from "node:sqlite"
import { assignsToRow, type Table } from "../catalog/Catalog.ts"
import type { Database } from "../database/Database.ts"
import type { Caller } from "../project/Caller.ts"
import { SqlStateError } from "../project/SqlStateError.ts"
import { probe } from "../telemetry/probe.ts"
import { checkColumns, limitingNumbers } from "./columnRules.ts"
import { type Compiler, countOf } from "./Compiler.ts"
import { tableWritten, withDefaultValues, type WriteNode } from "./queryTree.ts"
import { StatementGuard } from "./StatementGuard.ts"

type Result = QueryResult<Record<string, unknown>>

const bindable = (value: unknown): SQLInputValue => {
  if (typeof value === "boolean") return Number(value)
  // A JavaScript number binds as a float, which a text column would store as "1.0".
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value
  if (value === null || typeof value === "string" || typeof value === "bigint" || value instanceof Uint8Array) {
    return value
  }
  throw new SqlStateError("22P02", "an object or array was given for a column that holds neither")
}

const isWrite = (node: RootOperationNode): node is WriteNode =>
  node.kind === "InsertQueryNode" || node.kind === "UpdateQueryNode" || node.kind === "DeleteQueryNode"

const returningRowid = ReturningNode.create([
  SelectionNode.create(AliasNode.create(ColumnNode.create("rowid"), IdentifierNode.create("id"))),
])

/** Runs the library's statements: the Auth API's as they are, and the Data API's through the guard. */
export class Executor implements DatabaseConnection {
  readonly #database: Database
  readonly #guard: StatementGuard
  readonly #compiler: Compiler

  constructor(database: Database, compiler: Compiler) {
    this.#compiler = compiler
    this.#database = database
    this.#guard = new StatementGuard(database)
  }

  async executeQuery<R>(query: CompiledQuery): Promise<QueryResult<R>> {
    const { caller } = this.#database.session
    const result = caller === undefined ? this.#run(query.sql, query.parameters) : this.#runFor(caller, query)
    // Kysely's caller chooses the row type; no driver can check it.
    return result as QueryResult<R>
  }

  streamQuery(): never {
    throw new Error("The Data and Auth APIs do not stream rows")
  }

  #runFor(caller: Caller, query: CompiledQuery): Result {
    const counted = this.#compiler.countedBy(query)
    if (counted !== undefined) return this.#run(countOf(this.#guard.read(counted, caller)), query.parameters)
    const node = query.query
    if (SelectQueryNode.is(node)) return this.#run(this.#guard.read(query, caller), query.parameters)
    if (!isWrite(node)) throw new Error(`The Data API ran a statement that cannot be guarded: ${node.kind}`)

    const table = this.#guard.relation(tableWritten(node))
    if ("query" in table) throw new SqlStateError("0A000", `cannot write to the view "${table.name}"`)
    checkColumns(table, node)
    return limitingNumbers(this.#database.sqlite, table, node, caller, () => this.#write(caller, query, node, table))
  }

  #write(caller: Caller, query: CompiledQuery, node: WriteNode, table: Table): Result {
    const guarded = this.#guard.write(query, withDefaultValues(node), table, caller)
    const run = (statement: RootOperationNode): Result => {
      const compiled = this.#compiler.compileQuery(statement, query.queryId)
      return this.#run(this.#guard.read(compiled, caller), compiled.parameters, guarded.check)
    }

    const assigned = this.#database.catalog.triggers.some((each) => each.table === table.id && assignsToRow(each))
    if (node.returning === undefined || node.kind === "DeleteQueryNode" || !assigned) return run(guarded.node)

    // RETURNING shows a row as it was before its triggers assigned to it, so read it back instead.
    const ids = run({ ...guarded.node, returning: returningRowid }).rows.map((row) => Number(row.id))
    const condition = `rowid IN (${ids.join(", ")}) AND ${this.#guard.visible(table, caller)}`
    const readBack: SelectQueryNode = {
      ...SelectQueryNode.createFrom([TableNode.create(table.name)]),
      selections: node.returning.selections,
      where: WhereNode.create(RawNode.createWithSql(condition)),
    }
    const compiled = this.#compiler.compileQuery(readBack, query.queryId)
    return this.#run(compiled.sql, compiled.parameters)
  }

  #run(sql: string, parameters: ReadonlyArray<unknown>, check?: string): Result {
    const end = probe?.query(sql)
    let result: Result | undefined
    try {
      return (result = this.#execute(sql, parameters, check))
    } finally {
      end?.(result === undefined)
    }
  }

  #execute(sql: string, parameters: ReadonlyArray<unknown>, check: string | undefined): Result {
    const { sqlite, session } = this.#database
    const statement = sqlite.prepare(sql)
    const values = parameters.map(bindable)
    session.check = check
    session.assigning = false
    session.triggerDepth = 0
    if (statement.columns().length > 0) return { rows: statement.all(...values) }
    return { rows: [], numAffectedRows: BigInt(statement.run(...values).changes) }
  }
}
