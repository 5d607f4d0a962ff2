import * as PgClient from "@effect/sql-pg/PgClient"
import { ChangeFeed, StartupError, type Store } from "@roosthub/core"
import { describeSqlError, Dialect, migrate } from "@roosthub/core/internal"
import { Config, Effect, Layer, type Redacted } from "effect"
import { Reactivity } from "effect/reactivity"
import { SqlClient } from "effect/sql"
import { makeChangeFeed } from "./changeFeed.ts"
import { makeDialect } from "./dialect.ts"

const optionsFor = (url: Redacted.Redacted): PgClient.PgPoolConfig => ({
  url,
  applicationName: "roost",
  connectTimeout: "5 seconds",
  acquireTimeout: "5 seconds",
  // A hub that is frozen in a transaction must not keep its locks from the others.
  startupParameters: { idle_in_transaction_session_timeout: "10s" },
})

/** The client alone, which migrates nothing. @internal */
export const layerClient = ({ url }: { readonly url: Redacted.Redacted }) => PgClient.layer(optionsFor(url))

/** Hubs that start together take turns. The lock goes with the transaction, and so with a hub that is killed. */
const migrateAlone = Effect.flatMap(SqlClient.SqlClient, (sql) =>
  Effect.gen(function* () {
    const connection = yield* sql.reserve
    const run = (statement: string) => connection.executeUnprepared(statement, [], undefined)
    yield* Effect.addFinalizer(() => Effect.ignore(run("rollback")))
    yield* run("begin")
    yield* run("set local idle_in_transaction_session_timeout = '1h'")
    yield* run("select 1 from pg_advisory_xact_lock(hashtext('roost_migrations'))")
    yield* migrate
  }).pipe(Effect.scoped),
)

/** A store in a Postgres database, which must exist. It is migrated when the layer is built. */
export const layer = ({ url }: { readonly url: Redacted.Redacted }): Layer.Layer<Store, StartupError> => {
  const client = layerClient({ url })
  const dialect = Layer.effect(
    Dialect,
    Effect.flatMap(PgClient.make({ ...optionsFor(url), maxConnections: 3 }), makeDialect),
  ).pipe(Layer.provide(Reactivity.layer))
  return Layer.effectDiscard(migrateAlone).pipe(
    Layer.provideMerge(Layer.effect(ChangeFeed, makeChangeFeed)),
    Layer.provideMerge(dialect),
    Layer.provideMerge(client),
    Layer.catchTag("SqlError", (error) =>
      Layer.effectContext<Store, StartupError, never>(
        Effect.fail(new StartupError({ message: `Postgres cannot be reached: ${describeSqlError(error)}` })),
      ),
    ),
  )
}

/** `layer`, with the URL from `ROOST_DATABASE_URL`. */
export const layerConfig: Layer.Layer<Store, StartupError | Config.ConfigError> = Layer.unwrap(
  Effect.map(Config.Redacted("ROOST_DATABASE_URL"), (url) => layer({ url })),
)
