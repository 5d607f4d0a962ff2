import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { ChangeFeed, StartupError, type Store } from "@roosthub/core"
import { describeSqlError, Dialect, migrate } from "@roosthub/core/internal"
import { Effect, Layer } from "effect"
import type { SqlClient } from "effect/sql"
import { existsSync } from "node:fs"
import { pathToFileURL } from "node:url"
import { makeDialect } from "./dialect.ts"

/** A store in one SQLite file, for one hub. It is created and migrated when the layer is built. */
export const layer = (options: { readonly filename: string }): Layer.Layer<Store, StartupError> => {
  const client = Layer.catchTag(SqliteClient.layer(options), "SqlError", (error) =>
    Layer.effectContext<SqlClient.SqlClient, StartupError, never>(
      Effect.fail(new StartupError({ message: `${options.filename} cannot be opened: ${describeSqlError(error)}` })),
    ),
  )
  const dialect = Layer.provideMerge(Layer.effect(Dialect, makeDialect), client)
  return Layer.provideMerge(Layer.effectDiscard(migrate), Layer.merge(dialect, ChangeFeed.layerLocal))
}

/** A client that changes nothing, for a store that a hub may or may not have open. @internal */
export const layerReadOnly = ({ filename }: { readonly filename: string }) =>
  Layer.suspend(() => {
    // A reader of a closed database would leave a log and its index beside it, unless told that none is needed.
    const isClosed = !existsSync(`${filename}-wal`)
    const uri = pathToFileURL(filename).href + (isClosed ? "?immutable=1" : "")
    return SqliteClient.layer({ filename: uri, readonly: true })
  })
