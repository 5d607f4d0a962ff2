import { type AnyAST, type IntrospectResult, SqliteConnection, type VarsContext } from "@supabase/lite"
import { Kysely } from "kysely"
import type { DatabaseSync } from "node:sqlite"
import type { Catalog } from "../catalog/Catalog.ts"
import { withoutSystemTables } from "../catalog/systemTables.ts"
import type { Database } from "../database/Database.ts"
import type { Caller } from "../project/Caller.ts"
import { callerOf, isFailure } from "./callerOf.ts"
import { fieldTypes, introspection } from "./description.ts"
import { makeDialect, type TurnHooks } from "./dialect.ts"
import { answerTo } from "./errors.ts"
import { flattenSchemas } from "./queryTree.ts"
import { respellValues } from "./requestValues.ts"

/** The keys of a response row that hold text. */
const textKeys = (catalog: Catalog, request: AnyAST): ReadonlyArray<string> => {
  const relation = [...catalog.tables, ...catalog.views].find(({ name }) => name === request.from)
  const aliases = (request.select ?? []).flatMap((entry) => (typeof entry === "string" ? [] : Object.keys(entry)))
  return (relation?.columns ?? [])
    .filter(({ name, type }) => type.kind === "text" && !aliases.includes(name))
    .map(({ name }) => name)
}

/** The library's view of an open database. Each Data API request is one transaction, run for its caller. */
export class LiteConnection extends SqliteConnection<DatabaseSync> {
  override readonly driver: DatabaseSync
  readonly #database: Database
  readonly #introspection: IntrospectResult
  // The library passes the same `vars` to both hooks of one request, and nothing else links them.
  readonly #requests = new WeakMap<VarsContext, AnyAST>()
  #textKeys: ReadonlyArray<string> = []

  constructor(database: Database, turn: TurnHooks) {
    super({ translation: { deparse: fieldTypes(withoutSystemTables(database.catalog)) } })
    // The library matches these as substrings, which would hide a table named `data_migrations`.
    this.config.introspection = { exclude_tables: [] }
    this.driver = database.sqlite
    this.kysely = new Kysely({ dialect: makeDialect(database, turn), plugins: [flattenSchemas()] })
    this.#database = database
    this.#introspection = introspection(withoutSystemTables(database.catalog))
  }

  override introspect(): Promise<IntrospectResult> {
    return Promise.resolve(this.#introspection)
  }

  override async onPostgrestAST(request: AnyAST, vars?: VarsContext): Promise<AnyAST> {
    respellValues(this.#database.catalog, request)
    if (vars !== undefined) this.#requests.set(vars, request)
    return super.onPostgrestAST(request, vars)
  }

  override withContext<A>(vars: VarsContext | undefined, work: (db: Kysely<unknown>) => Promise<A>): Promise<A> {
    const request = (vars && this.#requests.get(vars)) ?? {}
    const serve = (db: Kysely<unknown>): Promise<A> => {
      this.#textKeys = textKeys(this.#database.catalog, request)
      return work(db)
    }
    return this.transact(callerOf(vars), serve, (result) => !isFailure(result) && request.$meta?.tx !== "rollback")
  }

  transact<Tables, A>(
    caller: Caller | undefined,
    work: (db: Kysely<Tables>) => Promise<A>,
    commits: (result: A) => boolean,
  ): Promise<A> {
    const { sqlite, session } = this.#database
    return this.kysely.connection().execute(async (db) => {
      sqlite.exec("BEGIN")
      session.caller = caller
      try {
        const result = await work(db)
        if (commits(result)) sqlite.exec("COMMIT")
        return result
      } finally {
        session.caller = undefined
        session.reachesSystemTables = false
        if (sqlite.isOpen && sqlite.isTransaction) sqlite.exec("ROLLBACK")
      }
    })
  }

  override deserializeRow(row: Record<string, unknown>): Record<string, unknown> {
    // The library parses any text that looks like JSON, which would turn a note that reads "[1]" into an array.
    const parsed = super.deserializeRow(row)
    for (const key of this.#textKeys) if (key in row) parsed[key] = row[key]
    return parsed
  }

  override normalizeDbError(error: unknown): unknown {
    return answerTo(error) ?? super.normalizeDbError(error)
  }
}
