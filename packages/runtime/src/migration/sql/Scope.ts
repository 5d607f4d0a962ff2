/** What the names in an expression refer to. */
import type { ColumnRef } from "libpg-query"
import type { Table, Type, View } from "../../catalog/Catalog.ts"
import { nameSlot, type Template } from "../../catalog/Template.ts"
import type { Draft } from "../Draft.ts"
import { namesOf, mistake } from "../syntax.ts"

/** A translated expression. `sql` can be used as an operand without parentheses. */
export interface Value {
  readonly sql: Template
  readonly type: Type
  /** The text of a quoted literal, which takes its type from where it is used. */
  readonly literal?: string
  /** The items of `ARRAY[...]`. */
  readonly items?: ReadonlyArray<Value>
}

/** A column that an expression can name. */
export interface Field extends Value {
  readonly name: string
}

/** A table, subquery or trigger row in scope. */
export interface Source {
  readonly name: string
  readonly fields: ReadonlyArray<Field>
  /** For `NEW`, `OLD` and `excluded`, whose columns cannot be named bare. */
  readonly qualifiedOnly?: boolean
}

/** One level of a query. */
export interface Scope {
  readonly draft: Draft
  readonly sources: ReadonlyArray<Source>
  readonly parent?: Scope
  /** Set where the result must depend on the row alone, to what that place is called: "a CHECK constraint". */
  readonly immutableIn?: string
}

/** A relation's columns, each behind `qualifier`. */
export const sourceOf = (relation: Table | View, qualifier: Template, alias?: string): Source => ({
  name: alias ?? relation.name.split(".").at(-1) ?? relation.name,
  fields: relation.columns.map(({ id, name, type }) => ({ name, type, sql: `${qualifier}${nameSlot(id)}` })),
})

/** How many queries enclose this one. */
export const depthOf = (scope: Scope): number => (scope.parent === undefined ? 0 : depthOf(scope.parent) + 1)

/** The column that a reference means, looking from the innermost query outwards. */
export const resolveColumn = (scope: Scope, reference: ColumnRef): Field => {
  const parts = namesOf(reference.fields)
  const [name, qualifier] = parts.toReversed()
  const [field, other] = scope.sources
    .filter((source) => (qualifier === undefined ? source.qualifiedOnly !== true : source.name === qualifier))
    .flatMap((source) => source.fields.filter((candidate) => candidate.name === name))
  if (other !== undefined) mistake(`column "${parts.join(".")}" is ambiguous`)
  if (field !== undefined) return field
  if (scope.parent === undefined) mistake(`column "${parts.join(".")}" does not exist`)
  return resolveColumn(scope.parent, reference)
}
