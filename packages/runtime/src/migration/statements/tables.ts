/** CREATE TABLE and ALTER TABLE. */
import type { AlterTableCmd, AlterTableStmt, CreateStmt } from "libpg-query"
import { type Id, primaryKey, type Table } from "../../catalog/Catalog.ts"
import { columnDefinition, tableDefinition } from "../../catalog/definitions.ts"
import { nameSlot, quoteName, Renderer, type Template } from "../../catalog/Template.ts"
import { columnOf, type Draft } from "../Draft.ts"
import { checkForeignKeys, rebuild } from "../rebuild.ts"
import { convert } from "../sql/conversion.ts"
import { translate } from "../sql/expression.ts"
import { resolveType } from "../sql/types.ts"
import {
  allowOnly,
  describe,
  expectNode,
  newName,
  nodeAs,
  mistake,
  refuse,
  refuseNode,
  relationName,
} from "../syntax.ts"
import { addColumn, addConstraint, constrainColumn, defaultFor, rowScope, setIdentity } from "./columns.ts"
import { dropColumn, refuseIfReadByRules } from "./dependents.ts"
import { checkRules } from "./policies.ts"
import { setViewOptions } from "./views.ts"

/** CREATE TABLE. */
export const createTable = (draft: Draft, node: CreateStmt): void => {
  allowOnly(node, ["relation", "tableElts", "oncommit", "if_not_exists", "tablespacename"])
  const name = newName(relationName(node.relation))
  if (node.if_not_exists && draft.find(name) !== undefined) return
  draft.checkFree(name)
  const table: Table = {
    id: draft.nextId(),
    name,
    columns: [],
    constraints: [],
    indexes: [],
    rowSecurity: false,
    policies: [],
  }
  draft.catalog.tables.push(table)

  const elements = node.tableElts ?? refuse("a table needs at least one column")
  const columns = elements.flatMap((element) => nodeAs(element, "ColumnDef") ?? [])
  const constraints = elements.flatMap((element) => {
    return "ColumnDef" in element ? [] : (nodeAs(element, "Constraint") ?? refuseNode(element))
  })
  for (const column of columns) addColumn(draft, table, column)
  // A column may refer to its own table's primary key before that is declared.
  const keys = constraints.filter(({ contype }) => contype === "CONSTR_PRIMARY")
  for (const key of keys) addConstraint(draft, table, key)
  for (const column of columns) constrainColumn(draft, table, column)
  for (const constraint of constraints) if (!keys.includes(constraint)) addConstraint(draft, table, constraint)

  draft.sqlite.exec(tableDefinition(draft.catalog, table))
  checkForeignKeys(draft, table)
}

const changeType = (draft: Draft, table: Table, command: AlterTableCmd, sources: Map<Id, Template>): void => {
  const column = columnOf(table, command.name)
  const node = expectNode(command.def, "ColumnDef")
  allowOnly(node, ["typeName", "raw_default"])
  refuseIfReadByRules(draft, column)
  const type = resolveType(draft.catalog, node.typeName)
  const scope = rowScope(draft, table, "USING")
  const value = node.raw_default ? translate(scope, node.raw_default) : { sql: nameSlot(column.id), type: column.type }
  const { sql } = convert(scope, value, type)
  if (column.default !== undefined)
    column.default = convert(scope, { sql: column.default, type: column.type }, type).sql
  column.type = type
  sources.set(column.id, sql)
}

const changeStructure = (draft: Draft, table: Table, command: AlterTableCmd, sources: Map<Id, Template>): void => {
  const isAbsent = (among: ReadonlyArray<{ name: string }>): boolean => !among.some(({ name }) => name === command.name)
  switch (command.subtype) {
    case "AT_AddColumn": {
      const node = expectNode(command.def, "ColumnDef")
      addColumn(draft, table, node)
      return constrainColumn(draft, table, node)
    }
    case "AT_DropColumn":
      if (command.missing_ok && isAbsent(table.columns)) return
      return dropColumn(draft, table, columnOf(table, command.name), command.behavior === "DROP_CASCADE")
    case "AT_AlterColumnType":
      return changeType(draft, table, command, sources)
    case "AT_ColumnDefault": {
      const column = columnOf(table, command.name)
      if (command.def === undefined) delete column.default
      else column.default = defaultFor(draft, column, command.def)
      return
    }
    case "AT_SetNotNull":
    case "AT_DropNotNull": {
      const column = columnOf(table, command.name)
      column.notNull = command.subtype === "AT_SetNotNull"
      if (!column.notNull && primaryKey(table).includes(column.id)) mistake(`"${column.name}" is in the primary key`)
      return
    }
    case "AT_AddIdentity":
      return setIdentity(columnOf(table, command.name), expectNode(command.def, "Constraint"))
    case "AT_AddConstraint":
      return addConstraint(draft, table, expectNode(command.def, "Constraint"))
    case "AT_DropConstraint":
      if (!command.missing_ok && isAbsent(table.constraints)) mistake(`constraint "${command.name}" does not exist`)
      table.constraints = table.constraints.filter(({ name }) => name !== command.name)
      return
    default:
      refuse(`ALTER TABLE ... ${describe(command.subtype ?? "")} is not supported`)
  }
}

const alter = (draft: Draft, table: Table, command: AlterTableCmd): void => {
  switch (command.subtype) {
    case "AT_EnableRowSecurity":
    case "AT_DisableRowSecurity":
      table.rowSecurity = command.subtype === "AT_EnableRowSecurity"
      return checkRules(draft, table)
    case "AT_ReplicaIdentity": {
      const { identity_type } = expectNode(command.def, "ReplicaIdentityStmt")
      if (identity_type !== "f" && identity_type !== "d") refuse("REPLICA IDENTITY is supported as FULL or DEFAULT")
      table.sendsOldRows = identity_type === "f"
      return
    }
    // No API role owns a table, so these change nothing, and constraints are always valid.
    case "AT_ForceRowSecurity":
    case "AT_NoForceRowSecurity":
    case "AT_ValidateConstraint":
      return
    default: {
      const added = command.subtype === "AT_AddColumn" ? expectNode(command.def, "ColumnDef") : undefined
      if (added && command.missing_ok && table.columns.some(({ name }) => name === added.colname)) return
      if (added === undefined || added.constraints !== undefined) {
        return rebuild(draft, table, (sources) => changeStructure(draft, table, command, sources))
      }
      // The commonest change of all needs no row copied.
      const column = addColumn(draft, table, added)
      const definition = columnDefinition(draft.catalog, new Renderer(draft.catalog), table, column)
      draft.sqlite.exec(`ALTER TABLE ${quoteName(table.name)} ADD COLUMN ${definition}`)
    }
  }
}

/** ALTER TABLE and ALTER VIEW. */
export const alterTable = (draft: Draft, node: AlterTableStmt): void => {
  if (node.objtype !== "OBJECT_TABLE" && node.objtype !== "OBJECT_VIEW") {
    refuse(`ALTER ${describe(node.objtype ?? "")} is not supported`)
  }
  const name = relationName(node.relation)
  if (node.missing_ok && draft.find(name) === undefined) return
  const relation = draft.relation(name)
  for (const command of (node.cmds ?? []).map((item) => expectNode(item, "AlterTableCmd"))) {
    if (command.subtype === "AT_ChangeOwner") {
      if (command.newowner?.rolename !== "postgres") refuse("postgres is the only owner that is supported")
    } else if ("query" in relation && command.subtype === "AT_SetRelOptions") {
      setViewOptions(draft, relation, expectNode(command.def, "List").items)
    } else {
      // Older guides have it for storage.objects, where it is always on.
      const isEnabling = command.subtype === "AT_EnableRowSecurity"
      alter(draft, isEnabling ? draft.guardedTable(name) : draft.ownTable(name), command)
    }
  }
}
