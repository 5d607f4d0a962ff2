/** What requests need to know of the schema. It is kept in the database, where any change of the schema deletes it. */
import { type Introspection, introspect } from "../lite/PostgresConnection.ts"
import type { Operation, PublishedTable } from "../project/changes.ts"
import type { Session } from "./Session.ts"

export interface PostgresTable extends PublishedTable {
  /** Quoted, with its schema. */
  readonly sqlName: string
  /** The columns that can be given a value, quoted. */
  readonly storedColumns: string
  readonly hasDeferrableKey: boolean
  readonly operations: ReadonlyArray<Operation>
}

interface Stored {
  readonly version: number
  readonly introspection: Introspection
  readonly published: ReadonlyArray<PostgresTable>
}

export interface Description extends Stored {
  /** Those that the Data API serves. */
  readonly schemas: ReadonlyArray<string>
}

/** Raise it when `Stored` or the library's version changes. */
const version = 1

const publishedTables = `
  select c.oid as id, n.nspname as schema, c.relname as name, format('%I.%I', n.nspname, c.relname) as "sqlName",
    c.relreplident = 'f' as "sendsOldRows",
    exists (select from pg_index where indrelid = c.oid and not indimmediate) as "hasDeferrableKey",
    array_remove(array[
      case when pubinsert then 'INSERT' end, case when pubupdate then 'UPDATE' end, case when pubdelete then 'DELETE' end
    ], null) as operations,
    (select json_agg(json_build_object('name', attname, 'type', typname) order by attnum)
      from pg_attribute join pg_type on pg_type.oid = atttypid
      where attrelid = c.oid and attnum > 0 and (prattrs is null or attnum = any (prattrs))) as columns,
    (select string_agg(quote_ident(attname), ', ') from pg_attribute
      where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = '') as "storedColumns",
    array(select attname::text from pg_index join pg_attribute on attrelid = indrelid and attnum = any (indkey)
      where indrelid = c.oid and indisprimary order by attnum) as key
  from pg_publication p join pg_publication_rel on prpubid = p.oid
    join pg_class c on c.oid = prrelid join pg_namespace n on n.oid = c.relnamespace
  where pubname = 'supabase_realtime'`

/** Postgres has no logical decoding here, so each published table has a trigger. These bring them up to date. */
const triggerChanges = `
  with wanted as (
    select prrelid as id from pg_publication p join pg_publication_rel on prpubid = p.oid where pubname = 'supabase_realtime'
  ), present as (
    select tgrelid as id from pg_trigger where tgname = 'roost_realtime' and tgparentid = 0
  )
  select format('drop trigger roost_realtime on %s', id::regclass) as sql from (table present except table wanted) as extra
  union all
  select format(
    $$create or replace trigger roost_realtime after insert or update or delete on %s for each row
      when (current_setting('roost.is_watched', true) = 'true') execute function roost.capture('%s')$$, id::regclass, id)
  from (table wanted except table present) as missing`

// PostgREST's own setting: ALTER ROLE authenticator SET pgrst.db_schemas = 'public, api'.
const kept = `
  select (select description from roost.description limit 1),
    (select substring(setting from '^pgrst.db_schemas=(.*)') from pg_db_role_setting, unnest(setconfig) as setting
      where setrole = 'authenticator'::regrole and setting like 'pgrst.db_schemas=%' limit 1) as schemas`

const describeAnew = (session: Session): Promise<Stored> =>
  session.transact(["set local search_path = public, extensions"], async () => {
    const { rows: changes } = await session.run<{ sql: string }>(triggerChanges)
    await session.run(...changes)
    const published = (await session.run<PostgresTable>(publishedTables)).rows
    const stored: Stored = { version, introspection: await introspect(session), published }
    const sql = "insert into roost.description values ($1)"
    await session.run("delete from roost.description", { sql, values: [JSON.stringify(stored)] })
    return stored
  })

/** The session must be logged in as `postgres`. */
export const readDescription = async (session: Session): Promise<Description> => {
  const [row] = (await session.run<{ description: string | null; schemas: string | null }>(kept)).rows
  const found: Stored | null = JSON.parse(row?.description ?? "null")
  const schemas = new Set(["public", ...(row?.schemas?.match(/[^\s,"]+/g) ?? [])])
  return { ...(found?.version === version ? found : await describeAnew(session)), schemas: [...schemas] }
}
