import {
  type CompiledQuery,
  type DatabaseConnection,
  type Driver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type QueryResult,
} from "kysely"
import { emptyInserts } from "../lite/queryTree.ts"
import { probe } from "../telemetry/probe.ts"
import type { Session } from "./Session.ts"

class Executor implements DatabaseConnection {
  readonly session: Session

  constructor(session: Session) {
    this.session = session
  }

  async executeQuery<R>({ sql, parameters }: CompiledQuery): Promise<QueryResult<R>> {
    const end = probe?.query(sql)
    let result: QueryResult<R> | undefined
    try {
      const { rows, changed } = await this.session.run<R>({ sql, values: parameters })
      return (result = { rows, numAffectedRows: BigInt(changed) })
    } finally {
      end?.(result === undefined)
    }
  }

  streamQuery(): never {
    throw new Error("The Data and Auth APIs do not stream rows")
  }
}

/** Kysely on a session that it takes for each statement or transaction. */
export const kyselyWith = <Tables>(
  acquire: () => Promise<Session>,
  release: (session: Session) => Promise<void>,
): Kysely<Tables> => {
  const driver: Driver = {
    init: () => Promise.resolve(),
    destroy: () => Promise.resolve(),
    acquireConnection: async () => new Executor(await acquire()),
    releaseConnection: ({ session }: Executor) => release(session),
    beginTransaction: ({ session }: Executor) => session.begin(),
    commitTransaction: ({ session }: Executor) => session.commit(),
    rollbackTransaction: ({ session }: Executor) => session.rollBack(),
  }
  return new Kysely({
    plugins: [emptyInserts],
    dialect: {
      createDriver: () => driver,
      createAdapter: () => new PostgresAdapter(),
      createQueryCompiler: () => new PostgresQueryCompiler(),
      createIntrospector: (db) => new PostgresIntrospector(db),
    },
  })
}

/** Kysely on a session that the caller holds. */
export const kyselyOn = <Tables>(session: Session): Kysely<Tables> =>
  kyselyWith(
    () => Promise.resolve(session),
    () => Promise.resolve(),
  )
