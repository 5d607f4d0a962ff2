/** A schema as its users see it, for tables, types and the Studio. */
import type { TableInfo } from "@roosthub/core/protocol"

export interface TypeInfo {
  readonly schema: string
  /** Postgres's own, as in `int8`. A domain goes by its base type. */
  readonly name: string
  readonly isArray: boolean
}

export interface Field {
  readonly name: string
  readonly type: TypeInfo
}

export interface ColumnInfo extends Field {
  readonly isNullable: boolean
  readonly hasDefault: boolean
  readonly isIdentity: boolean
  /** It cannot be given a value. */
  readonly isGenerated: boolean
  readonly isKey: boolean
}

export interface ForeignKeyInfo {
  readonly name: string
  readonly columns: ReadonlyArray<string>
  readonly table: string
  readonly references: ReadonlyArray<string>
  readonly isUnique: boolean
}

export interface RelationInfo {
  readonly name: string
  readonly isView: boolean
  readonly isWritable: boolean
  readonly hasRowSecurity: boolean
  readonly columns: ReadonlyArray<ColumnInfo>
  /** Those within the schema. */
  readonly foreignKeys: ReadonlyArray<ForeignKeyInfo>
}

export interface FunctionInfo {
  readonly name: string
  readonly parameters: ReadonlyArray<Field & { readonly hasDefault: boolean }>
  /** Its `OUT` parameters, if it has several or returns a table. */
  readonly outputs: ReadonlyArray<Field>
  readonly result: TypeInfo
  readonly returnsSet: boolean
}

export interface SchemaInfo {
  readonly name: string
  readonly relations: ReadonlyArray<RelationInfo>
  readonly functions: ReadonlyArray<FunctionInfo>
  readonly enums: ReadonlyArray<{ readonly name: string; readonly values: ReadonlyArray<string> }>
  readonly composites: ReadonlyArray<{ readonly name: string; readonly fields: ReadonlyArray<Field> }>
}

export const typeName = ({ name, isArray }: TypeInfo): string => (isArray ? `${name}[]` : name)

/** The tables and views of `public`, by name. */
export const listTables = (schemas: ReadonlyArray<SchemaInfo>): ReadonlyArray<TableInfo> =>
  (schemas.find(({ name }) => name === "public")?.relations ?? []).map((relation) => ({
    name: relation.name,
    is_view: relation.isView,
    has_row_security: relation.hasRowSecurity,
    columns: relation.columns.map(({ name, type, isKey }) => ({ name, type: typeName(type), is_key: isKey })),
  }))
