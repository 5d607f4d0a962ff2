import type { SchemaInfo } from "../project/SchemaInfo.ts"
import type { Session } from "./Session.ts"

const typeOf = (oid: string): string => `(
  select json_build_object('schema', nspname, 'name', base.typname, 'isArray', element.oid is not null)
  from pg_type given
    join pg_type whole on whole.oid = coalesce(nullif(given.typbasetype, 0), given.oid)
    left join pg_type element on element.typarray = whole.oid
    join pg_type base on base.oid = coalesce(nullif(element.typbasetype, 0), element.oid, whole.oid)
    join pg_namespace on pg_namespace.oid = base.typnamespace
  where given.oid = ${oid})`

const listOf = (query: string): string => `(select coalesce(json_agg(item), '[]') from (${query}) as item)`

const namesOf = (relation: string, numbers: string): string => `array(
  select attname from unnest(${numbers}) with ordinality as listed (number, position)
    join pg_attribute on attrelid = ${relation} and attnum = number order by position)`

/** What an extension has put in a schema is not the app's. */
const isOwn = (oid: string): string => `not exists (select from pg_depend where objid = ${oid} and deptype = 'e')`

const columns = listOf(`
  select attname as name, ${typeOf("atttypid")} as type, not attnotnull as "isNullable", atthasdef as "hasDefault",
    attidentity <> '' as "isIdentity", attgenerated <> '' or attidentity = 'a' as "isGenerated",
    exists (select from pg_constraint where conrelid = c.oid and contype = 'p' and attnum = any (conkey)) as "isKey"
  from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum`)

const foreignKeys = listOf(`
  select conname as name, ${namesOf("conrelid", "conkey")} as columns, parent.relname as "table",
    ${namesOf("confrelid", "confkey")} as "references",
    exists (select from pg_constraint sole where sole.conrelid = c.oid and sole.contype in ('p', 'u')
      and sole.conkey <@ k.conkey) as "isUnique"
  from pg_constraint k join pg_class parent on parent.oid = confrelid
  where conrelid = c.oid and contype = 'f' and parent.relnamespace = n.oid and not parent.relispartition order by conname`)

const relations = listOf(`
  select relname as name, relkind in ('v', 'm') as "isView", relrowsecurity as "hasRowSecurity",
    pg_relation_is_updatable(c.oid, true) & 12 = 12 as "isWritable", ${columns} as columns, ${foreignKeys} as "foreignKeys"
  from pg_class c where relnamespace = n.oid and relkind in ('r', 'p', 'v', 'm') and ${isOwn("c.oid")} order by relname`)

const parametersIn = (modes: string): string =>
  listOf(`
  select coalesce(name, '') as name, ${typeOf("type_id")} as type,
    row_number() over (order by position) > pronargs - pronargdefaults as "hasDefault"
  from unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes)
    with ordinality as parameter (type_id, name, mode, position)
  where coalesce(mode, 'i') in (${modes}) order by position`)

const functions = listOf(`
  select proname as name, ${parametersIn("'i', 'b', 'v'")} as parameters,
    case when prorettype = 'record'::regtype or 't' = any (proargmodes)
      then ${parametersIn("'o', 'b', 't'")} else '[]' end as outputs,
    ${typeOf("prorettype")} as result, proretset as "returnsSet"
  from pg_proc p
  where pronamespace = n.oid and prokind = 'f' and prorettype not in ('trigger'::regtype, 'event_trigger'::regtype)
    and ${isOwn("p.oid")}
  order by proname, p.oid`)

const enums = listOf(`
  select typname as name, array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder) as "values"
  from pg_type t where typnamespace = n.oid and typtype = 'e' order by typname`)

const composites = listOf(`
  select relname as name, ${columns} as fields
  from pg_class c where relnamespace = n.oid and relkind = 'c' and ${isOwn("c.reltype")} order by relname`)

const sql = `
  select nspname as name, ${relations} as relations, ${functions} as functions, ${enums} as enums, ${composites} as composites
  from pg_namespace n where nspname = any ($1) order by nspname`

export const readSchemas = async (session: Session, names: ReadonlyArray<string>): Promise<ReadonlyArray<SchemaInfo>> =>
  (await session.run<SchemaInfo>({ sql, values: [names] })).rows
