import { type DateTime, Effect, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { defaultPageSize, type PageRequest } from "../Page.ts"
import { allRows, anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { Action, canonical } from "./Action.ts"
import { SignatureRequest, type SignatureStatus } from "./Host.ts"

const SignatureRow = Schema.Struct({
  ...Struct.pick(SignatureRequest.fields, ["id", "host_id", "status", "blob", "message"]),
  target: Schema.fromJsonString(Action),
  signature: Schema.NullOr(Schema.String),
  /** The hub has asked for it by itself, because the host's state needs it. */
  is_drift: Column.Boolean,
  /** It is not asked for again by itself. */
  is_declined: Column.Boolean,
  created_at: Column.Timestamp,
  expires_at: Column.Timestamp,
})
export type SignatureRow = typeof SignatureRow.Type

export interface SignatureQuery extends PageRequest {
  readonly host_id?: string
  readonly status?: SignatureStatus
}

export const openStatuses: ReadonlyArray<SignatureStatus> = ["pending_signature", "signed", "delivered"]

const all = allRows(SignatureRow)

export const makeSignatureStore = Effect.map(SqlClient.SqlClient, (sql) => ({
  insert: ({ target, created_at, expires_at, ...row }: SignatureRow) => {
    const texts = { target: canonical(target), created_at: timestamp(created_at), expires_at: timestamp(expires_at) }
    return execute(sql`insert into signature_requests ${sql.insert({ ...row, ...texts })}`)
  },

  find: (id: string) => firstRow(SignatureRow)(sql`select * from signature_requests where id = ${id}`),

  /** Newest first. */
  list: ({ host_id, status, cursor, limit = defaultPageSize }: SignatureQuery) =>
    all(sql`
      select * from signature_requests
      where host_id = coalesce(${host_id ?? null}, host_id) and status = coalesce(${status ?? null}, status)
        and ${cursor === undefined ? sql`1 = 1` : sql`id < ${cursor}`}
      order by id desc limit ${limit + 1}`),

  /** A host's open and declined ones, oldest first. */
  listStanding: (hostId: string) =>
    all(
      sql`select * from signature_requests where host_id = ${hostId} and (${sql.in("status", openStatuses)} or is_declined) order by id`,
    ),

  hasManySince: (hostId: string, count: number, since: DateTime.Utc) =>
    anyRow(
      sql`select id from signature_requests where host_id = ${hostId} and created_at > ${timestamp(since)} limit 1 offset ${count}`,
    ),

  /** A delivered one is the host's to end, unless it has said nothing for long. */
  listExpired: (now: DateTime.Utc, longAgo: DateTime.Utc) =>
    all(sql`
      select * from signature_requests
      where (status in ('pending_signature', 'signed') and expires_at <= ${timestamp(now)})
        or (status = 'delivered' and expires_at <= ${timestamp(longAgo)})
      limit 500`),

  /** `false` if it is no longer as it was read. */
  advance: (
    { id, status }: SignatureRow,
    to: Partial<Pick<SignatureRow, "status" | "signature" | "message" | "is_declined">>,
  ) =>
    anyRow(sql`update signature_requests set ${sql.update(to)} where id = ${id} and status = ${status} returning id`),

  /** Drops a host's oldest ended ones, past so many. */
  prune: (hostId: string, keep: number) =>
    execute(sql`
      delete from signature_requests where host_id = ${hostId} and not (${sql.in("status", openStatuses)} or is_declined)
        and id <= (select id from signature_requests where host_id = ${hostId} order by id desc limit 1 offset ${keep})`),
}))
