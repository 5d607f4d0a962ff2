import type { DatabaseSync } from "node:sqlite"
import { authUsers } from "../catalog/authUsers.ts"
import type { Catalog, Column, Id, Table, View } from "../catalog/Catalog.ts"
import { viewAndTriggerDefinitions } from "../catalog/definitions.ts"
import { isSystemTable, ownerOf } from "../catalog/systemTables.ts"
import { quoteName, Renderer, type Template } from "../catalog/Template.ts"
import { mistake, refuse } from "./syntax.ts"

/** The column of this name. */
export const columnOf = (relation: Table | View, name: string | undefined): Column =>
  relation.columns.find((column) => column.name === name) ??
  mistake(`column "${name}" of "${relation.name}" does not exist`)

/** A database and its catalog in the middle of a migration. Statements change the two together. */
export class Draft {
  readonly sqlite: DatabaseSync
  readonly catalog: Catalog
  #linked = true

  constructor(sqlite: DatabaseSync, catalog: Catalog) {
    this.sqlite = sqlite
    this.catalog = catalog
  }

  /** An id that has never been used. */
  nextId(): Id {
    return ++this.catalog.lastId
  }

  /** A table or view, `auth.users` included. */
  find(name: string): Table | View | undefined {
    return [authUsers, ...this.catalog.tables, ...this.catalog.views].find((relation) => relation.name === name)
  }

  /** A table or view that has to exist. */
  relation(name: string): Table | View {
    const missing = `relation "${name}" does not exist`
    const known = "the schema public, auth.users, storage.buckets, storage.objects and realtime.messages"
    return (
      this.find(name) ?? (name.includes(".") ? refuse(`${missing}; migrations can use ${known}`) : mistake(missing))
    )
  }

  /** A table that can be written to or referred to. */
  table(name: string): Table {
    const relation = this.relation(name)
    return "query" in relation ? refuse(`"${name}" is a view, not a table`) : relation
  }

  /** A table whose definition migrations may change. */
  ownTable(name: string): Table {
    const table = this.table(name)
    return isSystemTable(table) ? refuse(`${name} belongs to the ${ownerOf(table)} API and cannot be changed`) : table
  }

  /** A table whose policies migrations may change. */
  guardedTable(name: string): Table {
    return name === authUsers.name ? this.ownTable(name) : this.table(name)
  }

  /** Refuses a name that a table or view has. SQLite ignores case in names, so this does too. */
  checkFree(
    name: string,
    among: ReadonlyArray<{ name: string }> = [...this.catalog.tables, ...this.catalog.views],
  ): void {
    const taken = among.find((other) => other.name.toLowerCase() === name.toLowerCase())
    if (taken !== undefined) mistake(`"${taken.name}" already exists`)
  }

  /** Runs a statement on rows, with triggers and views in place. */
  run(statement: Template): void {
    this.link()
    this.sqlite.exec(new Renderer(this.catalog).sql(statement))
  }

  /** Takes views and triggers out of SQLite, before any change to them or to the tables under them. */
  unlink(): void {
    if (!this.#linked) return
    const objects = this.sqlite.prepare("SELECT type, name FROM sqlite_schema WHERE type IN ('view', 'trigger')").all()
    for (const { type, name } of objects) this.sqlite.exec(`DROP ${String(type)} ${quoteName(String(name))}`)
    this.#linked = false
  }

  /** Puts views and triggers back, as the catalog now has them. */
  link(): void {
    if (this.#linked) return
    for (const definition of viewAndTriggerDefinitions(this.catalog)) this.sqlite.exec(definition)
    this.#linked = true
  }
}
