import { DateTime } from "effect"
import type { SqlClient, Statement } from "effect/sql"
import { timestamp } from "../store/query.ts"
import type { Principal } from "./can.ts"

/**
 * The condition, on the table `org_members`, for the memberships that count for a caller. An outside provider does not
 * say when someone leaves. So a membership that it gave counts for a token that names that org, and for the person's
 * sessions and keys only while such a token is recent.
 */
export const memberships = (sql: SqlClient.SqlClient, { user, outsideOrgId }: Principal): Statement.Fragment => {
  const isVouched =
    outsideOrgId === undefined
      ? sql`vouched_until > ${timestamp(DateTime.nowUnsafe())}`
      : sql`org_members.org_id = ${outsideOrgId ?? ""}`
  return sql`org_members.user_id = ${user.id} and (vouched_until is null or ${isVouched})`
}
