/** Dropping something that others depend on. As in Postgres it takes CASCADE, which drops them too. */
import { type Column, type Constraint, foreignKeys, type Id, type Table, type View } from "../../catalog/Catalog.ts"
import { mentions, quoteName } from "../../catalog/Template.ts"
import type { Draft } from "../Draft.ts"
import { redefine, referrers } from "../rebuild.ts"
import { mistake, refuse } from "../syntax.ts"

interface Dependent {
  readonly label: string
  /** Absent if even CASCADE must not drop it. */
  readonly drop?: () => void
}

/** The policies, views and triggers that read a table, view or column. */
const rulesReading = (draft: Draft, id: Id): ReadonlyArray<Dependent> => {
  const { catalog } = draft
  const policies = catalog.tables.flatMap((table) =>
    table.policies
      .filter((policy) => mentions(policy.using, id) || mentions(policy.check, id))
      .map((policy) => ({
        label: `policy "${policy.name}" on "${table.name}"`,
        drop: () => void (table.policies = table.policies.filter((other) => other !== policy)),
      })),
  )
  const views = catalog.views
    .filter((view) => mentions(view.query, id))
    .map((view) => ({ label: `view "${view.name}"`, drop: () => dropView(draft, view, true) }))
  const triggers = catalog.triggers
    .filter(({ columns, when, steps }) => columns.includes(id) || [when, ...steps].some((sql) => mentions(sql, id)))
    .map((trigger) => ({ label: `trigger "${trigger.name}"` }))
  return [...policies, ...views, ...triggers]
}

const foreignKeysTo = (draft: Draft, table: Table, column?: Column): ReadonlyArray<Dependent> =>
  referrers(draft, table)
    .filter((referrer) => column !== undefined || referrer !== table)
    .flatMap((referrer) =>
      foreignKeys(referrer)
        .filter((key) => key.table === table.id && (column === undefined || key.references.includes(column.id)))
        .map((key) => ({
          label: `foreign key "${key.name}" of "${referrer.name}"`,
          drop: () => void (referrer.constraints = referrer.constraints.filter((other) => other !== key)),
        })),
    )

const dropDependents = (name: string, dependents: ReadonlyArray<Dependent>, cascade: boolean): void => {
  for (const { label, drop } of dependents) {
    if (drop === undefined) refuse(`${label} uses "${name}"; drop the trigger or replace its function first`)
    if (!cascade) mistake(`${label} depends on "${name}"; drop it first, or use CASCADE`)
    drop()
  }
}

/** Refuses to change the type of a column that expressions were translated against. */
export const refuseIfReadByRules = (draft: Draft, column: Column): void => {
  const [first] = rulesReading(draft, column.id)
  if (first !== undefined) refuse(`${first.label} uses "${column.name}"; drop it first and create it again afterwards`)
}

const involves = (constraint: Constraint, id: Id): boolean =>
  constraint.kind === "check" ? mentions(constraint.condition, id) : constraint.columns.includes(id)

/** Takes a column out of the catalog, with its constraints and indexes. The caller rebuilds the table. */
export const dropColumn = (draft: Draft, table: Table, column: Column, cascade: boolean): void => {
  const derived = table.columns.find(({ generated }) => mentions(generated, column.id))
  if (derived !== undefined) refuse(`the generated column "${derived.name}" uses "${column.name}"; drop it first`)
  dropDependents(column.name, [...rulesReading(draft, column.id), ...foreignKeysTo(draft, table, column)], cascade)
  table.columns = table.columns.filter((other) => other !== column)
  table.constraints = table.constraints.filter((constraint) => !involves(constraint, column.id))
  table.indexes = table.indexes.filter((index) => !mentions(index.definition, column.id))
}

/** Drops a view. */
export const dropView = (draft: Draft, view: View, cascade: boolean): void => {
  draft.unlink()
  draft.catalog.views = draft.catalog.views.filter((other) => other !== view)
  dropDependents(view.name, rulesReading(draft, view.id), cascade)
}

/** Drops tables, which may depend on each other. */
export const dropTables = (draft: Draft, tables: ReadonlyArray<Table>, cascade: boolean): void => {
  const { catalog } = draft
  const ids = new Set(tables.map(({ id }) => id))
  const detached = new Set(tables.flatMap((table) => referrers(draft, table)))
  draft.unlink()
  // SQLite deletes a table's rows as it drops it, and that must not cascade to other tables.
  for (const referrer of detached) redefine(draft, referrer, (key) => !ids.has(key.table))
  catalog.tables = catalog.tables.filter(({ id }) => !ids.has(id))
  catalog.triggers = catalog.triggers.filter(({ table }) => !ids.has(table))
  for (const table of tables) {
    dropDependents(table.name, [...rulesReading(draft, table.id), ...foreignKeysTo(draft, table)], cascade)
    draft.sqlite.exec(`DROP TABLE ${quoteName(table.name)}`)
  }
}
