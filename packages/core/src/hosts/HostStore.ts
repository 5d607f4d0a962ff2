import { type DateTime, Effect, Schema, Struct } from "effect"
import { SqlClient, type Statement } from "effect/sql"
import { Id, newId } from "../fields.ts"
import type { PageRequest } from "../Page.ts"
import { afterCursor, allRows, anyRow, Column, execute, firstRow, timestamp } from "../store/query.ts"
import { Geo, HostStatus, InstanceChanges, ListedHost, PastReport } from "./Host.ts"
import { HostState, InstanceIntent } from "./HostState.ts"
import { orchestratorOfHost } from "./names.ts"
import { HostReport, InstanceReport } from "./Report.ts"
import { enrollmentOf } from "./wire.ts"

const json = <S extends Schema.Top>(schema: S) => Schema.fromJsonString(Schema.toCodecJson(schema))

/** What operators have set. The rest of a desired state comes from the host's projects. */
const Spec = Schema.Struct({
  ...Struct.omit(HostState.fields, ["instances"]),
  instances: Schema.Record(Schema.String, InstanceChanges),
  /** By project. Another serial makes another key. */
  instance_keys: Schema.Record(Schema.String, Schema.Struct({ serial: Schema.Int, is_revoked: Schema.Boolean })),
})
export type Spec = typeof Spec.Type

const Time = Schema.NullOr(Column.Timestamp)

const Summary = Schema.Struct({
  ...Struct.pick(ListedHost.fields, ["id", "org_id", "name", "locale", "generation"]),
  reached_generation: Column.Counter,
  key_hash: Schema.NullOr(Schema.String),
  reported_at: Time,
  backup_deadline: Time,
  /** What its people were last told. */
  told_status: HostStatus,
  told_backup_missed: Column.Boolean,
  geo_countries: Schema.NullOr(json(Schema.Array(Schema.String))),
  geo_status: Geo.fields.status,
  geo_error: Schema.NullOr(Schema.String),
  created_at: Column.Timestamp,
})
export type HostSummary = typeof Summary.Type

const HostRow = Schema.Struct({
  ...Summary.fields,
  /** The latest, which outlasts a revocation. */
  enrollment: Schema.NullOr(Schema.String),
  wrapped_key: Schema.NullOr(Schema.String),
  proof_hash: Schema.NullOr(Schema.String),
  spec: json(Spec),
  desired: json(HostState),
  backup_request: Schema.Int,
  report: Schema.NullOr(json(HostReport)),
})
export type HostRow = typeof HostRow.Type

const summaryColumns = Object.keys(Summary.fields).join(", ")
const first = firstRow(HostRow)
const allSummaries = allRows(Summary)
const allPlaced = allRows(
  Schema.Struct(Struct.pick(InstanceIntent.fields, ["project_id", "instance_id", "name", "template"])),
)
const allReports = allRows(
  Schema.Struct({ id: Id, reported_at: Column.Timestamp, report: json(PastReport.fields.report) }),
)
const allLatest = allRows(
  Schema.Struct({ project_id: Id, reported_at: Column.Timestamp, report: json(InstanceReport) }),
)
const firstBytes = firstRow(Schema.Struct({ blob_bytes: Column.Counter }))
const reportText = Schema.encodeSync(json(PastReport.fields.report))

const keptReports = 20

export const makeHostStore = Effect.map(SqlClient.SqlClient, (sql) => {
  const summaries = (condition: Statement.Fragment) =>
    allSummaries(sql`select ${sql.literal(summaryColumns)} from hosts where ${condition}`)
  const set = (id: string, columns: Record<string, unknown>) =>
    execute(sql`update hosts set ${sql.update(columns)} where id = ${id}`)

  return {
    /** `false` if the org has a host of that name. */
    insert: (host: Pick<HostRow, "id" | "org_id" | "name" | "locale" | "spec" | "desired">, now: DateTime.Utc) => {
      const texts = {
        spec: JSON.stringify(host.spec),
        desired: JSON.stringify(host.desired),
        created_at: timestamp(now),
      }
      return anyRow(sql`insert into hosts ${sql.insert({ ...host, ...texts })} on conflict do nothing returning id`)
    },

    find: (id: string) => first(sql`select * from hosts where id = ${id}`),

    /** Reads the row, and keeps others from changing it until the transaction ends. */
    lock: (id: string) => first(sql`update hosts set generation = generation where id = ${id} returning *`),

    findSummary: (id: string) => Effect.map(summaries(sql`id = ${id}`), (rows) => rows[0]),

    findByKey: (hash: string) => Effect.map(summaries(sql`key_hash = ${hash}`), (rows) => rows[0]),

    findInvited: (hash: string, now: DateTime.Utc) =>
      first(sql`select * from hosts where enroll_token_hash = ${hash} and enroll_expires_at > ${timestamp(now)}`),

    list: (orgId: string | null, page: PageRequest) =>
      summaries(sql`org_id = coalesce(${orgId}, org_id) and ${afterCursor(sql, page)}`),

    /** Those whose people may have to be told something. */
    listUntold: (stale: DateTime.Utc, down: DateTime.Utc, now: DateTime.Utc) =>
      summaries(sql`reported_at is not null and (
        told_status <> case when reported_at < ${timestamp(down)} then 'down' when reported_at < ${timestamp(stale)} then 'stale' else 'ok' end
        or told_backup_missed <> coalesce(backup_deadline < ${timestamp(now)}, false))`),

    listWithGeo: summaries(sql`geo_status <> 'off'`),

    /** The host's projects, but for those that are being deleted. */
    listPlaced: (id: string) =>
      allPlaced(sql`
        select id as project_id, instance_id, slug as name, template from projects
        where orchestrator = ${orchestratorOfHost(id)} and not is_deleting order by id`),

    invite: (id: string, enroll_token_hash: string, until: DateTime.Utc) =>
      set(id, { enroll_token_hash, enroll_expires_at: timestamp(until) }),

    /** Of calls with one token, one gets `true`. */
    enroll: (tokenHash: string, key_hash: string, proof_hash: string) =>
      anyRow(sql`
        update hosts set ${sql.update({ key_hash, proof_hash, enrollment: enrollmentOf(key_hash) })}, enroll_token_hash = null
        where enroll_token_hash = ${tokenHash} returning id`),

    revoke: (id: string) => set(id, { key_hash: null, enroll_token_hash: null }),
    setWrappedKey: (id: string, wrapped_key: string) => set(id, { wrapped_key }),
    setLocale: (id: string, locale: string) => set(id, { locale }),
    setSpec: (id: string, spec: Spec) => set(id, { spec: JSON.stringify(spec) }),
    setDesired: (id: string, desired: HostState, generation: number) =>
      set(id, { desired: JSON.stringify(desired), generation }),
    setTold: (id: string, told_status: HostStatus, told_backup_missed: boolean) =>
      set(id, { told_status, told_backup_missed }),
    askForBackup: (id: string) => execute(sql`update hosts set backup_request = backup_request + 1 where id = ${id}`),

    setGeo: (id: string, countries: ReadonlyArray<string> | null, geo_status: HostSummary["geo_status"]) =>
      set(id, { geo_countries: countries && JSON.stringify(countries), geo_status, geo_error: null }),

    /** Does nothing if someone has changed the rule since it was read. */
    settleGeo: (seen: HostSummary, geo_status: HostSummary["geo_status"], geo_error: string | null) =>
      execute(sql`
        update hosts set ${sql.update({ geo_status, geo_error })}
        where id = ${seen.id} and geo_status = ${seen.geo_status} and coalesce(geo_countries, 'null') = ${JSON.stringify(seen.geo_countries)}`),

    setReport: (id: string, report: HostReport, now: DateTime.Utc, deadline: DateTime.Utc | null) =>
      set(id, {
        report: reportText(report),
        reported_at: timestamp(now),
        reached_generation: report.generation,
        backup_deadline: deadline && timestamp(deadline),
      }),

    /** `subject` is a project's id, or empty for the host. The oldest goes as a new one comes. */
    addReport: Effect.fnUntraced(function* (
      host_id: string,
      subject: string,
      report: HostReport | InstanceReport,
      now: DateTime.Utc,
    ) {
      const row = { id: yield* newId, host_id, subject, report: reportText(report), reported_at: timestamp(now) }
      const ofSubject = sql`host_id = ${host_id} and subject = ${subject}`
      yield* execute(sql`insert into host_reports ${sql.insert(row)}`)
      yield* execute(sql`
        delete from host_reports where ${ofSubject}
          and id <= (select id from host_reports where ${ofSubject} order by id desc limit 1 offset ${keptReports})`)
    }),

    listReports: (id: string, subject: string) =>
      allReports(sql`select * from host_reports where host_id = ${id} and subject = ${subject} order by id desc`),

    listInstanceReports: (id: string) =>
      allLatest(sql`
        select subject as project_id, reported_at, report from host_reports
        where id in (select max(id) from host_reports where host_id = ${id} and subject <> '' group by subject)`),

    /** Gives the new total. */
    addBlobBytes: (id: string, bytes: number) =>
      Effect.map(
        firstBytes(sql`update hosts set blob_bytes = blob_bytes + ${bytes} where id = ${id} returning blob_bytes`),
        (row) => row?.blob_bytes ?? 0,
      ),

    setBlobBytes: (id: string, blob_bytes: number) => set(id, { blob_bytes }),

    removeIfEmpty: (id: string) =>
      anyRow(sql`
        delete from hosts where id = ${id} and not exists (select 1 from projects where orchestrator = ${orchestratorOfHost(id)})
        returning id`),
  }
})
