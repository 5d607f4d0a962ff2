/** Runs statements for the subjects' stores: decodes rows, and turns a database's failures into `Unavailable`. */
import { Context, DateTime, type Duration, Effect, Fiber, Schema, SchemaTransformation } from "effect"
import { type SqlClient, SqlError, type Statement } from "effect/sql"
import { Unavailable } from "../Errors.ts"
import { defaultPageSize, type PageRequest } from "../Page.ts"

/** Column schemas that read what either database returns. */
export const Column = {
  Timestamp: Schema.Union([Schema.DateTimeUtcFromDate, Schema.DateTimeUtcFromString]),
  Boolean: Schema.Union([Schema.Boolean, Schema.BooleanFromBit]),
  Counter: Schema.Union([
    Schema.Int,
    Schema.BigInt.pipe(Schema.decodeTo(Schema.Int, SchemaTransformation.transform({ decode: Number, encode: BigInt }))),
  ]),
}

/** Both databases bind ISO text to a timestamp column. */
export const timestamp = DateTime.formatIso

/** The driver's own words, which Effect wraps in a general message. */
export const describeSqlError = (error: SqlError.SqlError): string =>
  error.reason.cause instanceof Error && error.reason.cause.message !== "" ? error.reason.cause.message : error.message

const storeUnavailable = (): Unavailable =>
  new Unavailable({ code: "store_unavailable", message: "The hub cannot use its database. Try again shortly." })

const toUnavailable = (error: SqlError.SqlError): Effect.Effect<never, Unavailable> => {
  const detail = describeSqlError(error)
  const refusal = /disk is full|no space left/i.test(detail)
    ? new Unavailable({ code: "disk_full", message: "The disk that holds the hub's database is full." })
    : storeUnavailable()
  return Effect.andThen(Effect.logError(`A store query failed: ${detail}`), refusal)
}

type Query = Effect.Effect<ReadonlyArray<unknown>, SqlError.SqlError>

const defaultDeadline: Duration.Input = "10 seconds"

/** A database that hangs is as down as one that refuses. Undoing the call may hang too, so nobody waits for that. */
const withDeadline = <A, E, R>(
  call: Effect.Effect<A, E, R>,
  duration: Duration.Input = defaultDeadline,
): Effect.Effect<A, E | Unavailable, R> =>
  Effect.flatMap(Effect.forkDetach(call, { startImmediately: true }), (fiber) =>
    Fiber.join(fiber).pipe(
      Effect.timeoutOrElse({
        duration,
        orElse: () => Effect.andThen(Effect.logError("The store did not answer in time"), storeUnavailable()),
      }),
      Effect.ensuring(Effect.sync(() => fiber.interruptUnsafe())),
    ),
  )

const run = (query: Query): Effect.Effect<ReadonlyArray<unknown>, Unavailable> =>
  withDeadline(Effect.catch(query, toUnavailable))

/** Where it is provided, a write commits only together with `check`, which fails once the work is another hub's. */
export const WriteFence = Context.Reference<{
  readonly sql: SqlClient.SqlClient
  readonly check: Effect.Effect<void, Unavailable>
} | null>("@roosthub/core/WriteFence", { defaultValue: () => null })

const write = (query: Query): Effect.Effect<ReadonlyArray<unknown>, Unavailable> =>
  Effect.flatMap(Effect.service(WriteFence), (fence) =>
    fence === null ? run(query) : transaction(fence.sql, run(query)),
  )

const fenced = <A, E, R>(body: Effect.Effect<A, E, R>): Effect.Effect<A, E | Unavailable, R> =>
  Effect.flatMap(Effect.service(WriteFence), (fence) =>
    fence === null ? body : Effect.provideService(Effect.tap(body, fence.check), WriteFence, null),
  )

export const execute = (query: Query): Effect.Effect<void, Unavailable> => Effect.asVoid(write(query))

/** Whether a statement returned any row. With `returning`, that tells whether a conditional write took place. */
export const anyRow = (query: Query): Effect.Effect<boolean, Unavailable> =>
  Effect.map(write(query), (rows) => rows.length > 0)

export const allRows = <A>(
  row: Schema.Decoder<A>,
): ((query: Query) => Effect.Effect<ReadonlyArray<A>, Unavailable>) => {
  const decode = Schema.decodeUnknownEffect(Schema.Array(row))
  return (query) => Effect.flatMap(run(query), (rows) => Effect.orDie(decode(rows)))
}

export const firstRow = <A>(row: Schema.Decoder<A>): ((query: Query) => Effect.Effect<A | undefined, Unavailable>) => {
  const all = allRows(row)
  return (query) => Effect.map(all(query), (rows) => rows[0])
}

/** Runs a write that a unique index may refuse, and tells whether it went through. */
export const unlessTaken = (query: Query): Effect.Effect<boolean, Unavailable> =>
  query.pipe(
    Effect.as(true),
    Effect.catch((error) => (error.reason._tag === "UniqueViolation" ? Effect.succeed(false) : toUnavailable(error))),
    (call) => withDeadline(call),
  )

/** Postgres otherwise ends a transaction that has been idle for the default deadline, as a frozen hub's would be. */
const allowPauses = (sql: SqlClient.SqlClient): Effect.Effect<void, Unavailable> =>
  sql.onDialectOrElse({
    pg: () => Effect.asVoid(run(sql`set local idle_in_transaction_session_timeout = 0`)),
    orElse: () => Effect.void,
  })

export const transaction = <A, E, R>(
  sql: SqlClient.SqlClient,
  body: Effect.Effect<A, E, R>,
  deadline: Duration.Input = defaultDeadline,
): Effect.Effect<A, E | Unavailable, R> =>
  (deadline === defaultDeadline ? body : Effect.andThen(allowPauses(sql), body)).pipe(
    fenced,
    Effect.mapError((error) => ({ error })),
    sql.withTransaction,
    Effect.catch((failure): Effect.Effect<never, E | Unavailable> =>
      SqlError.isSqlError(failure) ? toUnavailable(failure) : Effect.fail(failure.error),
    ),
    // A failed commit or rollback arrives as a defect.
    Effect.catchDefect((defect) => (SqlError.isSqlError(defect) ? toUnavailable(defect) : Effect.die(defect))),
    (call) => withDeadline(call, deadline),
  )

/** The end of a `where` clause that pages by id, with the one extra row that `pageOf` needs. */
export const afterCursor = (sql: SqlClient.SqlClient, page: PageRequest): Statement.Fragment =>
  sql`id > ${page.cursor ?? ""} order by id limit ${(page.limit ?? defaultPageSize) + 1}`

/** The condition that one of the columns has a text in it, whatever its case. Wildcards in the text are only text. */
export const containing = (sql: SqlClient.SqlClient, columns: ReadonlyArray<string>, text = ""): Statement.Fragment => {
  const pattern = `%${text.replace(/[!%_]/g, "!$&")}%`
  return text === ""
    ? sql`1 = 1`
    : sql.or(columns.map((column) => sql`lower(${sql(column)}) like lower(${pattern}) escape '!'`))
}

/** For a query that selects one `count`. */
export const firstCount = firstRow(Schema.Struct({ count: Column.Counter }))
