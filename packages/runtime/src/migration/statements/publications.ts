/** The publication `supabase_realtime`, which says whose changes Realtime sends. */
import type { AlterPublicationStmt, CreatePublicationStmt, Node } from "libpg-query"
import type { Table } from "../../catalog/Catalog.ts"
import type { Draft } from "../Draft.ts"
import { allowOnly, expectNode, mistake, refuse, relationName } from "../syntax.ts"

const checkName = (name: string | undefined): void => {
  if (name !== "supabase_realtime") refuse("supabase_realtime is the only publication that is supported")
}

const tablesOf = (draft: Draft, nodes: ReadonlyArray<Node> = []): ReadonlyArray<Table> =>
  nodes.map((node) => {
    const { pubtable = refuse("a publication is supported for tables only") } = expectNode(node, "PublicationObjSpec")
    allowOnly(pubtable, ["relation"])
    return draft.ownTable(relationName(pubtable.relation))
  })

const publishOnly = ({ catalog }: Draft, tables: ReadonlyArray<Table>): void => {
  for (const table of catalog.tables) table.isPublished = tables.includes(table)
}

const checkExists = ({ catalog }: Draft): void => {
  if (catalog.hasNoPublication === true) mistake('publication "supabase_realtime" does not exist')
}

export const createPublication = (draft: Draft, node: CreatePublicationStmt): void => {
  allowOnly(node, ["pubname", "pubobjects"])
  checkName(node.pubname)
  if (draft.catalog.hasNoPublication !== true) mistake('publication "supabase_realtime" already exists')
  draft.catalog.hasNoPublication = false
  publishOnly(draft, tablesOf(draft, node.pubobjects))
}

export const alterPublication = (draft: Draft, node: AlterPublicationStmt): void => {
  allowOnly(node, ["pubname", "pubobjects", "action"])
  checkName(node.pubname)
  checkExists(draft)
  const tables = tablesOf(draft, node.pubobjects)
  if (node.action === "AP_SetObjects") return publishOnly(draft, tables)
  const isAdding = node.action === "AP_AddObjects"
  for (const table of tables) {
    if ((table.isPublished ?? false) === isAdding)
      mistake(`"${table.name}" is ${isAdding ? "already" : "not"} in the publication`)
    table.isPublished = isAdding
  }
}

/** Tells whether there was one. */
export const dropPublication = (draft: Draft, [name]: ReadonlyArray<string>): boolean => {
  if (name !== "supabase_realtime" || draft.catalog.hasNoPublication === true) return false
  publishOnly(draft, [])
  return (draft.catalog.hasNoPublication = true)
}
