/**
 * A project's schema as its migrations declared it, policies included. The SQLite schema is rendered from it.
 *
 * It is stored as JSON in every volume: a change of shape needs a new `formatVersion`.
 */
import type { Template } from "./Template.ts"

/** Names a table, view or column for good, whatever it is renamed to. */
export type Id = number

/** How values of a type are stored and compared. `unknown` is a literal that has not met a type yet. */
export type Kind =
  | "text"
  | "uuid"
  | "enum"
  | "integer"
  | "real"
  | "boolean"
  | "json"
  | "array"
  | "timestamp"
  | "date"
  | "time"
  | "interval"
  | "unknown"

/** A Postgres type with its modifiers. An array has its element's `name`. */
export interface Type {
  readonly name: string
  readonly kind: Kind
  readonly element?: Type
  readonly length?: number
  readonly numeric?: { readonly precision: number; readonly scale: number }
}

/** A column of a table or of a view. */
export interface Column {
  readonly id: Id
  name: string
  type: Type
  notNull: boolean
  default?: Template
  generated?: Template
  identity?: "always" | "by default"
}

/** `columns` of this table must match `references` of `table`. */
export interface ForeignKey {
  readonly kind: "foreign"
  name: string
  readonly columns: ReadonlyArray<Id>
  readonly table: Id
  readonly references: ReadonlyArray<Id>
  readonly onDelete: string
  readonly onUpdate: string
}

/** A rule on a table's rows. Those declared on a column are kept here too. */
export type Constraint =
  | { readonly kind: "primary" | "unique"; name: string; readonly columns: ReadonlyArray<Id> }
  | { readonly kind: "check"; name: string; readonly condition: Template }
  | ForeignKey

/** What a statement does to a table. */
export type Command = "select" | "insert" | "update" | "delete"

/** A row-level security policy. The role `public` stands for every role. */
export interface Policy {
  name: string
  readonly command: Command | "all"
  readonly permissive: boolean
  roles: ReadonlyArray<string>
  using?: Template
  check?: Template
}

/** An index. `definition` is what follows the table's name in `CREATE INDEX`. */
export interface Index {
  readonly name: string
  readonly unique: boolean
  readonly definition: Template
  /** Present if it is on columns alone and covers every row. */
  readonly columns?: ReadonlyArray<Id>
}

/** A table, with all that is dropped along with it but its triggers. */
export interface Table {
  readonly id: Id
  name: string
  columns: Array<Column>
  constraints: Array<Constraint>
  indexes: Array<Index>
  rowSecurity: boolean
  policies: Array<Policy>
  /** In `supabase_realtime`. */
  isPublished?: boolean
  /** `REPLICA IDENTITY FULL`. */
  sendsOldRows?: boolean
}

/** A view. `invoker` is absent when the migration did not say whose rights it reads with. */
export interface View {
  readonly id: Id
  name: string
  readonly columns: ReadonlyArray<Column>
  readonly query: Template
  invoker?: boolean
}

/** A PL/pgSQL trigger function, kept as source because it is translated anew for each trigger. */
export interface TriggerFunction {
  readonly name: string
  readonly body: string
  readonly definer: boolean
}

/** One event of a row trigger. A trigger on several events has an entry for each. */
export interface Trigger {
  readonly name: string
  readonly table: Id
  readonly timing: "before" | "after"
  readonly event: Exclude<Command, "select">
  readonly columns: ReadonlyArray<Id>
  readonly when?: Template
  readonly function: string
  steps: ReadonlyArray<Template>
}

/** Everything that migrations have declared. */
export interface Catalog {
  lastId: Id
  tables: Array<Table>
  views: Array<View>
  enums: Array<{ readonly name: string; readonly values: Array<string> }>
  functions: Array<TriggerFunction>
  triggers: Array<Trigger>
  /** `supabase_realtime` has been dropped. */
  hasNoPublication?: boolean
}

/** The catalog of a project with no migrations. */
export const emptyCatalog = (): Catalog => ({
  lastId: 0,
  tables: [],
  views: [],
  enums: [],
  functions: [],
  triggers: [],
})

/** The columns of the table's primary key; none if it has no key. */
export const primaryKey = (table: Table): ReadonlyArray<Id> =>
  table.constraints.flatMap((constraint) => (constraint.kind === "primary" ? constraint.columns : []))

/** The table's foreign keys. */
export const foreignKeys = (table: Table): ReadonlyArray<ForeignKey> =>
  table.constraints.filter((constraint) => constraint.kind === "foreign")

/** Whether the trigger's function assigns to the row being written. */
export const assignsToRow = (trigger: Trigger): boolean => trigger.timing === "before" && trigger.event !== "delete"
