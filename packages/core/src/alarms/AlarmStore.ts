import { DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { allRows, anyRow, Column, execute, timestamp } from "../store/query.ts"

const allAlarms = allRows(Schema.Struct({ project_id: Schema.String, due_at: Column.Timestamp }))

/** Times are in epoch milliseconds, and `Infinity` is never. */
const columnOf = (at: number): string | null => (at === Infinity ? null : timestamp(DateTime.makeUnsafe(at)))

export const makeAlarmStore = Effect.map(SqlClient.SqlClient, (sql) => {
  const set = (projectId: string, at: number) =>
    execute(sql`update alarms set due_at = ${columnOf(at)} where project_id = ${projectId}`)

  /** Never makes an alarm later. It does nothing for a project that is gone. */
  const bringForward = (projectId: string, at: number) =>
    execute(sql`
      insert into alarms (project_id, due_at) select id, ${columnOf(at)} from projects where id = ${projectId}
      on conflict (project_id) do update set due_at = excluded.due_at
      where alarms.due_at is null or alarms.due_at > excluded.due_at`)

  /** Whether the project has ever had functions. */
  const has = (projectId: string) => anyRow(sql`select 1 from alarms where project_id = ${projectId}`)

  return {
    set,
    bringForward,
    has,
    /** For a project whose volume may have work that the hub has not heard of. */
    setNow: (projectId: string) =>
      Effect.flatMap(DateTime.now, ({ epochMilliseconds }) => bringForward(projectId, epochMilliseconds)),
    /** The earliest of a hub's projects that can be woken. */
    listNext: (hubId: string, but: ReadonlyArray<string>, limit: number) =>
      allAlarms(sql`
        select alarms.project_id, due_at
        from alarms join projects on projects.id = alarms.project_id join instances on instances.id = instance_id
          join orgs on orgs.id = projects.org_id
        where due_at is not null and hub_id = ${hubId} and not is_deleting and blocked_reason is null
          and alarms.project_id not in ${sql.in(["", ...but])}
        order by due_at limit ${limit}`),
  }
})
