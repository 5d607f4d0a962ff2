import {
  type AnyAST,
  Connection,
  type ConnectionContextOptions,
  type IntrospectResult,
  RelationNotFoundError,
  type VarsContext,
} from "@supabase/lite"
import type { Kysely } from "kysely"
import { kyselyOn } from "../postgres/kysely.ts"
import type { Session } from "../postgres/Session.ts"
import type { Caller } from "../project/Caller.ts"
import { callerOf, isFailure } from "./callerOf.ts"
import { answerTo } from "./errors.ts"
import { respellForPostgres } from "./postgresValues.ts"

/** What the library plans requests by. */
export type Introspection = IntrospectResult

/** A call of `rpc()`. */
export type FunctionCall = NonNullable<ConnectionContextOptions["rpc"]>

export interface PostgresAccess {
  /** For the Auth API's own statements. */
  readonly auth: Kysely<unknown>
  readonly serve: <A>(
    caller: Caller,
    call: FunctionCall | undefined,
    work: (session: Session) => Promise<A>,
    commits: (result: A) => boolean,
  ) => Promise<A>
}

class BareConnection extends Connection<null> {
  override readonly driver = null
  override readonly dialect = "postgres"

  constructor(kysely: Kysely<unknown>, introspection?: Introspection) {
    super({})
    this.kysely = kysely
    this.introspection = introspection
  }

  override async introspect(): Promise<Introspection> {
    if (this.introspection !== undefined) return this.introspection
    // Its own connection would start a Postgres of its own, and grant every table to every role.
    const { PgliteConnection } = await import("@supabase/lite/pglite")
    return PgliteConnection.prototype.introspect.call(this)
  }

  /** The database's owner closes it. */
  override async close(): Promise<void> {}
}

export const introspect = async (session: Session): Promise<Introspection> => {
  const found = await new BareConnection(kyselyOn(session)).introspect()
  // It logs a failure, and then says that there is nothing.
  if (found.tables.length === 0) throw new Error("The database's schema could not be read")
  return found
}

/** The library's view of Postgres, for one version of its schema. Each Data API request is one transaction. */
export class PostgresConnection extends BareConnection {
  readonly #access: PostgresAccess
  readonly #rolledBack = new WeakSet<VarsContext>()

  constructor(access: PostgresAccess, introspection: Introspection) {
    super(access.auth, introspection)
    this.#access = access
  }

  override get supportsRpc(): boolean {
    return true
  }

  override async onPostgrestAST(request: AnyAST, vars?: VarsContext): Promise<AnyAST> {
    if (vars !== undefined && request.$meta?.tx === "rollback") this.#rolledBack.add(vars)
    const { from, schema = "public" } = request
    const introspection = await this.introspect()
    const { tables, views } = introspection
    respellForPostgres(introspection, request)
    const isNamed = (relation: { name: string; schema?: string }): boolean =>
      relation.name === from && relation.schema === schema
    if (from && !tables.some(isNamed) && !views.some(isNamed)) throw new RelationNotFoundError(schema, from)
    return request
  }

  override withContext<A>(
    vars: VarsContext | undefined,
    work: (db: Kysely<unknown>) => Promise<A>,
    options?: ConnectionContextOptions,
  ): Promise<A> {
    const commits = (result: A): boolean => !isFailure(result) && !(vars && this.#rolledBack.has(vars))
    return this.#access.serve(callerOf(vars), options?.rpc, (session) => work(kyselyOn(session)), commits)
  }

  override normalizeDbError(error: unknown): unknown {
    return answerTo(error) ?? error
  }
}
