/** The tables of Storage and Realtime. They are in each catalog, so that migrations can give them policies. */
import type { Catalog, Column, Constraint, Id, Table, Type } from "./Catalog.ts"
import { nameSlot, rowSlot } from "./Template.ts"

const text: Type = { name: "text", kind: "text" }
const list: Type = { name: "text", kind: "array", element: text }
const uuid: Type = { name: "uuid", kind: "uuid" }
const json: Type = { name: "jsonb", kind: "json" }
const moment = {
  type: { name: "timestamptz", kind: "timestamp" },
  default: "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')",
} as const
const flag = { type: { name: "bool", kind: "boolean" }, default: "0" } as const

// Negative, as are those of `auth.users`, so that they never meet a project's own. A column's id follows its table's.
const buckets = -100
const objects = -200
const messages = -300
const columnId = (table: Id, position: number): Id => table - position

const table = (
  id: Id,
  name: string,
  columns: Readonly<Record<string, Pick<Column, "type"> & Partial<Column>>>,
  ...constraints: ReadonlyArray<Constraint>
): Table => ({
  id,
  name,
  columns: Object.entries(columns).map(([name, column], index) => ({
    id: columnId(id, index + 1),
    name,
    notNull: index === 0,
    ...column,
  })),
  constraints: [{ kind: "primary", name: `${name.split(".")[1]}_pkey`, columns: [columnId(id, 1)] }, ...constraints],
  indexes: [],
  rowSecurity: true,
  policies: [],
})

export const systemTables = (): Array<Table> => [
  table(
    buckets,
    "storage.buckets",
    {
      id: { type: text },
      name: { type: text, notNull: true },
      owner: { type: uuid },
      created_at: moment,
      updated_at: moment,
      public: flag,
      avif_autodetection: flag,
      file_size_limit: { type: { name: "int8", kind: "integer" } },
      allowed_mime_types: { type: list },
      owner_id: { type: text },
    },
    { kind: "unique", name: "buckets_name_key", columns: [columnId(buckets, 2)] },
  ),
  table(
    objects,
    "storage.objects",
    {
      id: { type: uuid },
      bucket_id: { type: text },
      name: { type: text },
      owner: { type: uuid },
      created_at: moment,
      updated_at: moment,
      last_accessed_at: moment,
      metadata: { type: json },
      // Without a function of Roost's own, which other tools that open the file would lack.
      path_tokens: {
        type: list,
        generated: `'[' || replace(json_quote(${rowSlot}${nameSlot(columnId(objects, 3))}), '/', '","') || ']'`,
      },
      version: { type: text },
      owner_id: { type: text },
      user_metadata: { type: json },
    },
    { kind: "unique", name: "objects_bucket_id_name_key", columns: [columnId(objects, 2), columnId(objects, 3)] },
    {
      kind: "foreign",
      name: "objects_bucket_id_fkey",
      columns: [columnId(objects, 2)],
      table: buckets,
      references: [columnId(buckets, 1)],
      onDelete: "NO ACTION",
      onUpdate: "NO ACTION",
    },
  ),
  table(messages, "realtime.messages", {
    id: { type: uuid },
    topic: { type: text, notNull: true },
    extension: { type: text, notNull: true },
    payload: { type: json },
    event: { type: text },
    private: flag,
    updated_at: moment,
    inserted_at: moment,
  }),
]

/** `auth.users` is one too. */
export const isSystemTable = ({ id }: { readonly id: Id }): boolean => id < 0

/** "Auth", "Storage" or "Realtime". */
export const ownerOf = ({ name }: Table): string => name.charAt(0).toUpperCase() + name.slice(1, name.indexOf("."))

export const withoutSystemTables = (catalog: Catalog): Catalog => ({
  ...catalog,
  tables: catalog.tables.filter((each) => !isSystemTable(each)),
})
