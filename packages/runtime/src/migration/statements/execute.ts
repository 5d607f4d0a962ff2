import type { Node } from "libpg-query"
import type { Draft } from "../Draft.ts"
import { translateWrite } from "../sql/writes.ts"
import { refuse } from "../syntax.ts"
import { drop } from "./drop.ts"
import { alterEnum, createEnum } from "./enums.ts"
import { createIndex } from "./indexes.ts"
import { isInert } from "./inert.ts"
import { alterPolicy, createPolicy } from "./policies.ts"
import { alterPublication, createPublication } from "./publications.ts"
import { rename } from "./rename.ts"
import { alterTable, createTable } from "./tables.ts"
import { createFunction, createTrigger } from "./triggers.ts"
import { createView } from "./views.ts"

const noSequences = "sequences are not supported; use an identity primary key"

const advice: Readonly<Record<string, string>> = {
  AlterSeqStmt: noSequences,
  CreateSeqStmt: noSequences,
  CopyStmt: "COPY is not supported; use INSERT",
  CreateTableAsStmt: "CREATE TABLE AS and materialized views are not supported; use CREATE TABLE and INSERT ... SELECT",
  DoStmt: "DO blocks are not supported; write their statements out",
  SelectStmt: "a SELECT on its own is not supported; leave it out",
  TransactionStmt: "a migration is one transaction; BEGIN may only open it and COMMIT may only close it",
  TruncateStmt: "TRUNCATE is not supported; use DELETE",
}

/** Applies one statement to the draft, or refuses it. */
export const execute = (draft: Draft, node: Node): void => {
  if ("CreateStmt" in node) return createTable(draft, node.CreateStmt)
  if ("AlterTableStmt" in node) return alterTable(draft, node.AlterTableStmt)
  if ("RenameStmt" in node) return rename(draft, node.RenameStmt)
  if ("DropStmt" in node) return drop(draft, node.DropStmt)
  if ("IndexStmt" in node) return createIndex(draft, node.IndexStmt)
  if ("ViewStmt" in node) return createView(draft, node.ViewStmt)
  if ("CreatePolicyStmt" in node) return createPolicy(draft, node.CreatePolicyStmt)
  if ("AlterPolicyStmt" in node) return alterPolicy(draft, node.AlterPolicyStmt)
  if ("CreateEnumStmt" in node) return createEnum(draft, node.CreateEnumStmt)
  if ("AlterEnumStmt" in node) return alterEnum(draft, node.AlterEnumStmt)
  if ("CreateFunctionStmt" in node) return createFunction(draft, node.CreateFunctionStmt)
  if ("CreateTrigStmt" in node) return createTrigger(draft, node.CreateTrigStmt)
  if ("CreatePublicationStmt" in node) return createPublication(draft, node.CreatePublicationStmt)
  if ("AlterPublicationStmt" in node) return alterPublication(draft, node.AlterPublicationStmt)
  const write = translateWrite({ draft, sources: [] }, node)
  if (write !== undefined) return draft.run(write)
  if (!isInert(draft, node)) refuse(advice[Object.keys(node)[0] ?? ""] ?? "this kind of statement is not supported")
}
