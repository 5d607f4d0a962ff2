/** DROP. */
import type { DropStmt, Node } from "libpg-query"
import { indexName } from "../../catalog/definitions.ts"
import type { Draft } from "../Draft.ts"
import { checkForeignKeys, referrers } from "../rebuild.ts"
import { describe, dottedName, itemsOf, namesOf, nodeAs, mistake, refuse } from "../syntax.ts"
import { dropTables, dropView } from "./dependents.ts"
import { tablesUsingEnum } from "./enums.ts"
import { dropPublication } from "./publications.ts"

/** Drops one object, and tells whether there was one. */
type Drop = (draft: Draft, name: ReadonlyArray<string>, cascade: boolean) => boolean

/** Removes the matching items in place, and tells whether there were any. */
const remove = <A>(items: Array<A>, matches: (item: A) => boolean): boolean => {
  const before = items.length
  items.splice(0, before, ...items.filter((item) => !matches(item)))
  return items.length < before
}

const view: Drop = (draft, name, cascade) => {
  const found = draft.catalog.views.find((candidate) => candidate.name === dottedName(name))
  if (found !== undefined) dropView(draft, found, cascade)
  return found !== undefined
}

const index: Drop = (draft, name) =>
  draft.catalog.tables.some((table) => {
    const found = table.indexes.find((candidate) => candidate.name === dottedName(name))
    if (found === undefined) return false
    draft.sqlite.exec(`DROP INDEX ${indexName(found)}`)
    // A foreign key may have relied on it for uniqueness.
    for (const referrer of referrers(draft, table)) checkForeignKeys(draft, referrer)
    return remove(table.indexes, (candidate) => candidate === found)
  })

const policy: Drop = (draft, name) => {
  const table = draft.catalog.tables.find((candidate) => candidate.name === dottedName(name.slice(0, -1)))
  return remove(table?.policies ?? [], (candidate) => candidate.name === name.at(-1))
}

const trigger: Drop = (draft, name) => {
  const table = draft.find(dottedName(name.slice(0, -1)))
  draft.unlink()
  return remove(draft.catalog.triggers, (candidate) => candidate.table === table?.id && candidate.name === name.at(-1))
}

const triggerFunction: Drop = (draft, name, cascade) => {
  draft.unlink()
  const wasUsed = remove(draft.catalog.triggers, (candidate) => candidate.function === dottedName(name))
  if (wasUsed && !cascade) mistake(`a trigger depends on ${dottedName(name)}(); drop it first, or use CASCADE`)
  return remove(draft.catalog.functions, (candidate) => candidate.name === dottedName(name))
}

const enumType: Drop = (draft, name) => {
  const [user] = tablesUsingEnum(draft, dottedName(name))
  if (user !== undefined)
    mistake(`a column of "${user.name}" has the type ${dottedName(name)}; drop or change it first`)
  return remove(draft.catalog.enums, (candidate) => candidate.name === dottedName(name))
}

const drops: Readonly<Record<string, Drop>> = {
  OBJECT_VIEW: view,
  OBJECT_INDEX: index,
  OBJECT_POLICY: policy,
  OBJECT_TRIGGER: trigger,
  OBJECT_FUNCTION: triggerFunction,
  OBJECT_TYPE: enumType,
  OBJECT_PUBLICATION: dropPublication,
}

const nameOf = (object: Node): ReadonlyArray<string> =>
  "String" in object
    ? namesOf([object])
    : namesOf(nodeAs(object, "TypeName")?.names ?? nodeAs(object, "ObjectWithArgs")?.objname ?? itemsOf(object))

/** DROP, of any kind of object that migrations can create. */
export const drop = (draft: Draft, node: DropStmt): void => {
  const { removeType = "", objects = [] } = node
  const cascade = node.behavior === "DROP_CASCADE"
  if (removeType === "OBJECT_TABLE") {
    const names = objects.map((object) => dottedName(nameOf(object)))
    const present = names.filter((name) => !node.missing_ok || draft.find(name) !== undefined)
    return dropTables(
      draft,
      present.map((name) => draft.ownTable(name)),
      cascade,
    )
  }
  const dropOne = drops[removeType] ?? refuse(`DROP ${describe(removeType)} is not supported`)
  for (const name of objects.map(nameOf)) {
    if (!dropOne(draft, name, cascade) && !node.missing_ok) {
      mistake(`${describe(removeType).toLowerCase()} "${dottedName(name)}" does not exist`)
    }
  }
}
