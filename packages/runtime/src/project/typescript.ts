/** Writes the `Database` type that supabase-js takes, and the helpers that apps import beside it. */
import type { ColumnInfo, Field, FunctionInfo, RelationInfo, SchemaInfo, TypeInfo } from "./SchemaInfo.ts"

const builtIn: ReadonlyMap<string, string> = new Map(
  Object.entries({
    boolean: "bool",
    number: "int2 int4 int8 float4 float8 numeric oid",
    string: "text varchar bpchar char name citext uuid bytea date time timetz timestamp timestamptz interval vector",
    Json: "json jsonb",
    undefined: "void",
  }).flatMap(([type, names]) => names.split(" ").map((name) => [name, type] as const)),
)

const quoted = (text: string): string => JSON.stringify(text)
const keyOf = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? name : quoted(name))
const indented = (lines: ReadonlyArray<string>): string => `  ${lines.join("\n").replaceAll("\n", "\n  ")}`
const object = (members: ReadonlyArray<string>): string =>
  members.length === 0 ? "{ [_ in never]: never }" : `{\n${indented(members)}\n}`
const tuple = (names: ReadonlyArray<string>): string => `[${names.map(quoted).join(", ")}]`

class Writer {
  readonly #schemas: ReadonlyArray<SchemaInfo>

  constructor(schemas: ReadonlyArray<SchemaInfo>) {
    this.#schemas = schemas
  }

  schema({ name, relations, functions, enums, composites }: SchemaInfo): string {
    // A function of one row can be selected like a column.
    const computedFor = (relation: RelationInfo): ReadonlyArray<FunctionInfo> =>
      functions.filter(
        ({ parameters: [row, ...others], returnsSet, ...it }) =>
          row?.type.schema === name &&
          row.type.name === relation.name &&
          others.length === 0 &&
          !returnsSet &&
          !relation.columns.some((column) => column.name === it.name),
      )
    const section = (isView: boolean): string =>
      object(relations.filter((it) => it.isView === isView).map((it) => this.#relation(it, computedFor(it))))
    const overloads = [...Map.groupBy(functions, (each) => each.name)].map(
      ([key, alike]) => `${keyOf(key)}: ${alike.map((each) => this.#function(each)).join(" | ")}`,
    )
    const sections = [
      `Tables: ${section(false)}`,
      `Views: ${section(true)}`,
      `Functions: ${object(overloads)}`,
      `Enums: ${object(enums.map((each) => `${keyOf(each.name)}: ${each.values.map(quoted).join(" | ") || "never"}`))}`,
      `CompositeTypes: ${object(composites.map((each) => `${keyOf(each.name)}: ${this.#fields(each.fields, " | null")}`))}`,
    ]
    return `${keyOf(name)}: ${object(sections)}`
  }

  #type(type: TypeInfo): string {
    return `${this.#declared(type) ?? builtIn.get(type.name) ?? "unknown"}${type.isArray ? "[]" : ""}`
  }

  #declared({ schema, name }: TypeInfo): string | undefined {
    const { enums = [], composites = [], relations = [] } = this.#schemas.find((each) => each.name === schema) ?? {}
    const isNamed = (each: { readonly name: string }): boolean => each.name === name
    const at = (section: string): string => `Database[${quoted(schema)}][${quoted(section)}][${quoted(name)}]`
    if (enums.some(isNamed)) return at("Enums")
    if (composites.some(isNamed)) return at("CompositeTypes")
    const relation = relations.find(isNamed)
    return relation && `${at(relation.isView ? "Views" : "Tables")}["Row"]`
  }

  #fields(fields: ReadonlyArray<Field>, suffix = ""): string {
    return object(fields.map(({ name, type }) => `${keyOf(name)}: ${this.#type(type)}${suffix}`))
  }

  #relation({ name, columns, foreignKeys, isWritable }: RelationInfo, computed: ReadonlyArray<FunctionInfo>): string {
    const typeOf = (column: ColumnInfo): string => `${this.#type(column.type)}${column.isNullable ? " | null" : ""}`
    const written = (isOptional: (column: ColumnInfo) => boolean): string =>
      object(
        columns.map((column) =>
          column.isGenerated
            ? `${keyOf(column.name)}?: never`
            : `${keyOf(column.name)}${isOptional(column) ? "?" : ""}: ${typeOf(column)}`,
        ),
      )
    const keys = foreignKeys.map((key) =>
      object([
        `foreignKeyName: ${quoted(key.name)}`,
        `columns: ${tuple(key.columns)}`,
        `isOneToOne: ${key.isUnique}`,
        `referencedRelation: ${quoted(key.table)}`,
        `referencedColumns: ${tuple(key.references)}`,
      ]),
    )
    const writes = [
      `Insert: ${written((column) => column.isNullable || column.hasDefault || column.isIdentity)}`,
      `Update: ${written(() => true)}`,
    ]
    return `${keyOf(name)}: ${object([
      `Row: ${object([...columns.map((column) => `${keyOf(column.name)}: ${typeOf(column)}`), ...computed.map((it) => `${keyOf(it.name)}: ${this.#type(it.result)} | null`)])}`,
      ...(isWritable ? writes : []),
      `Relationships: ${keys.length === 0 ? "[]" : `[\n${indented([keys.join(",\n")])}\n]`}`,
    ])}`
  }

  #function({ parameters, outputs, result, returnsSet }: FunctionInfo): string {
    const named = [...new Map(parameters.map((parameter) => [parameter.name, parameter])).values()]
    const args = named.map(
      ({ name, type, hasDefault }) => `${keyOf(name)}${hasDefault ? "?" : ""}: ${this.#type(type)}`,
    )
    const returned = outputs.length > 0 ? this.#fields(outputs) : this.#type(result)
    return object([
      `Args: ${args.length === 0 ? "Record<PropertyKey, never>" : object(args)}`,
      `Returns: ${returned}${returnsSet ? "[]" : ""}`,
    ])
  }
}

const helpers = `type Public = Database["public"]

export type Tables<Name extends keyof (Public["Tables"] & Public["Views"])> =
  (Public["Tables"] & Public["Views"])[Name] extends { Row: infer Row } ? Row : never
export type TablesInsert<Name extends keyof Public["Tables"]> =
  Public["Tables"][Name] extends { Insert: infer Insert } ? Insert : never
export type TablesUpdate<Name extends keyof Public["Tables"]> =
  Public["Tables"][Name] extends { Update: infer Update } ? Update : never
export type Enums<Name extends keyof Public["Enums"]> = Public["Enums"][Name]
export type CompositeTypes<Name extends keyof Public["CompositeTypes"]> = Public["CompositeTypes"][Name]`

export const typesOf = (schemas: ReadonlyArray<SchemaInfo>): string => {
  const writer = new Writer(schemas)
  const constants = schemas.map(
    ({ name, enums }) =>
      `${keyOf(name)}: {\n  Enums: {${enums.map((each) => `\n    ${keyOf(each.name)}: ${tuple(each.values)},`).join("")}\n  },\n},`,
  )
  const parts = [
    "export type Json = string | number | boolean | null | { [key: string]: Json | undefined } | Json[]",
    `export type Database = ${object(schemas.map((schema) => writer.schema(schema)))}`,
    helpers,
    `export const Constants = ${object(constants)} as const`,
  ]
  return `${parts.join("\n\n")}\n`
}
