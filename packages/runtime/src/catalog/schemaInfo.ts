import type { ColumnInfo, ForeignKeyInfo, RelationInfo, SchemaInfo } from "../project/SchemaInfo.ts"
import { type Catalog, type Column, foreignKeys, type Id, primaryKey, type Table } from "./Catalog.ts"
import { withoutSystemTables } from "./systemTables.ts"
import { Renderer } from "./Template.ts"

const describeColumn = (column: Column, key: ReadonlyArray<Id>): ColumnInfo => ({
  name: column.name,
  type: {
    schema: (column.type.element ?? column.type).kind === "enum" ? "public" : "pg_catalog",
    name: column.type.name,
    isArray: column.type.kind === "array",
  },
  isNullable: !column.notNull,
  hasDefault: column.default !== undefined,
  isIdentity: column.identity !== undefined,
  isGenerated: column.generated !== undefined || column.identity === "always",
  isKey: key.includes(column.id),
})

const describeKeys = (table: Table, renderer: Renderer): ReadonlyArray<ForeignKeyInfo> =>
  foreignKeys(table)
    .filter((key) => key.table > 0)
    .map((key) => ({
      name: key.name,
      columns: key.columns.map((id) => renderer.name(id)),
      table: renderer.name(key.table),
      references: key.references.map((id) => renderer.name(id)),
      isUnique: table.constraints.some(
        (other) =>
          (other.kind === "primary" || other.kind === "unique") &&
          other.columns.every((id) => key.columns.includes(id)),
      ),
    }))

const byName = <A extends { readonly name: string }>(items: ReadonlyArray<A>): ReadonlyArray<A> =>
  items.toSorted((a, b) => (a.name < b.name ? -1 : 1))

/** What migrations have made. */
export const describeCatalog = (catalog: Catalog): SchemaInfo => {
  const renderer = new Renderer(catalog)
  const tables = withoutSystemTables(catalog).tables.map((table): RelationInfo => ({
    name: table.name,
    isView: false,
    isWritable: true,
    hasRowSecurity: table.rowSecurity,
    columns: table.columns.map((column) => describeColumn(column, primaryKey(table))),
    foreignKeys: byName(describeKeys(table, renderer)),
  }))
  const views = catalog.views.map(({ name, columns }): RelationInfo => ({
    name,
    isView: true,
    isWritable: false,
    hasRowSecurity: false,
    columns: columns.map((column) => describeColumn(column, [])),
    foreignKeys: [],
  }))
  return {
    name: "public",
    relations: byName([...tables, ...views]),
    enums: byName(catalog.enums),
    functions: [],
    composites: [],
  }
}
