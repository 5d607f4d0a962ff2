/** Reads and amends the statements that `@supabase/lite` builds, which are Kysely operation nodes. */
import {
  AliasNode,
  type DeleteQueryNode,
  FromNode,
  type InsertQueryNode,
  JoinNode,
  type KyselyPlugin,
  type OperationNode,
  OperationNodeTransformer,
  type RootOperationNode,
  SchemableIdentifierNode,
  TableNode,
  type UpdateQueryNode,
  ValuesNode,
} from "kysely"

/** A statement that changes rows. */
export type WriteNode = InsertQueryNode | UpdateQueryNode | DeleteQueryNode

/** The table that a `FROM` or `JOIN` item names, if it is not a subquery. */
export const tableNameOf = (source: OperationNode | undefined): string | undefined => {
  const node = source !== undefined && AliasNode.is(source) ? source.node : source
  return node !== undefined && TableNode.is(node) ? node.table.identifier.name : undefined
}

const isNode = (value: unknown): value is OperationNode =>
  typeof value === "object" && value !== null && "kind" in value

const sourcesOf = (node: OperationNode): ReadonlyArray<OperationNode> => {
  if (FromNode.is(node)) return node.froms
  return JoinNode.is(node) ? [node.table] : []
}

const collectTables = (value: unknown, names: Set<string>): void => {
  if (Array.isArray(value)) {
    for (const item of value) collectTables(item, names)
  } else if (isNode(value) && value.kind !== "ValueNode" && value.kind !== "PrimitiveValueListNode") {
    for (const source of sourcesOf(value)) {
      const name = tableNameOf(source)
      if (name !== undefined) names.add(name)
    }
    collectTables(Object.values(value), names)
  }
}

/** Every table in a `FROM` or `JOIN`, at any depth. */
export const tablesRead = (root: RootOperationNode): ReadonlySet<string> => {
  const names = new Set<string>()
  collectTables(root, names)
  return names
}

/** The table that a statement changes. */
export const tableWritten = (node: WriteNode): string | undefined => {
  switch (node.kind) {
    case "InsertQueryNode":
      return tableNameOf(node.into)
    case "UpdateQueryNode":
      return tableNameOf(node.table)
    case "DeleteQueryNode":
      return tableNameOf(node.from.froms[0])
  }
}

/** Rewrites an insert of `{}`, which the library spells in a way that no database can parse. */
export const withDefaultValues = (node: WriteNode): WriteNode => {
  if (node.kind !== "InsertQueryNode" || node.columns?.length !== 0) return node
  const { columns: _none, values, ...rest } = node
  const isOneRow = values !== undefined && ValuesNode.is(values) && values.values.length === 1
  return isOneRow ? { ...rest, defaultValues: true } : node
}

export const emptyInserts: KyselyPlugin = {
  transformQuery: ({ node }) => (node.kind === "InsertQueryNode" ? withDefaultValues(node) : node),
  transformResult: ({ result }) => Promise.resolve(result),
}

class SchemaFlattener extends OperationNodeTransformer {
  protected override transformSchemableIdentifier(node: SchemableIdentifierNode): SchemableIdentifierNode {
    const schema = node.schema?.name ?? "public"
    return SchemableIdentifierNode.create(
      schema === "public" ? node.identifier.name : `${schema}.${node.identifier.name}`,
    )
  }
}

/** Spells `auth.users` as the one name that it has in SQLite, so that no statement can name an SQLite schema. */
export const flattenSchemas = (): KyselyPlugin => {
  const flattener = new SchemaFlattener()
  return {
    transformQuery: ({ node }) => flattener.transformNode(node),
    transformResult: ({ result }) => Promise.resolve(result),
  }
}
