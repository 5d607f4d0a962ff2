import { DateTime, Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { makeAlarmStore } from "../alarms/AlarmStore.ts"
import { Audit, ofProject } from "../audit/Audit.ts"
import { NotFound } from "../Errors.ts"
import { makeInstanceFor } from "../lifecycle/instanceFor.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import type { Destination } from "../placement/choosePlacement.ts"
import { makeProjectKeys } from "../projects/ProjectKeys.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import { makeRetiredSlugStore } from "../projects/RetiredSlugStore.ts"
import { slugTaken } from "../slug.ts"
import { allRows, anyRow, execute, firstRow, timestamp, transaction } from "../store/query.ts"
import { Dossier } from "./regionCalls.ts"

const firstLimits = firstRow(Schema.Struct({ limits: Schema.String }))
const firstPolicy = firstRow(Dossier.fields.backup_policy)
const allMembers = allRows(Dossier.fields.members.value)

/** Reads a project out of one store, and writes it into another. */
export const makeDossiers = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeProjectStore
  const orgs = yield* makeOrgStore
  const slugs = yield* makeRetiredSlugStore
  const projectKeys = yield* makeProjectKeys
  const instanceFor = yield* makeInstanceFor
  const alarms = yield* makeAlarmStore
  const audit = yield* Audit

  const read = Effect.fnUntraced(function* (project: ProjectRow) {
    const { id } = project
    const dossier: Dossier = {
      project,
      keys: yield* projectKeys.open(id, project.sealed_keys),
      limits: (yield* firstLimits(sql`select limits from projects where id = ${id}`))?.limits ?? "{}",
      backup_policy: (yield* firstPolicy(sql`select * from backup_policies where project_id = ${id}`)) ?? null,
      members: yield* allMembers(sql`select * from project_members where project_id = ${id}`),
      retired_slugs: (yield* slugs.listRedirects([id])).map(({ slug }) => slug),
      has_alarm: yield* alarms.has(id),
    }
    return dossier
  })

  const hasArrived = (moveId: string) => anyRow(sql`select move_id from arrivals where move_id = ${moveId}`)

  /** With the same move again it does nothing, even if the project has since been deleted or has moved on. */
  const write = Effect.fnUntraced(
    function* (
      moveId: string,
      { project, keys, limits, backup_policy, members, retired_slugs, has_alarm }: Dossier,
      { hub_id, ...placement }: Destination,
    ) {
      const { id, org_id, slug } = project
      if (!(yield* orgs.lock(org_id))) return yield* NotFound.of("org")
      yield* slugs.lock
      if (yield* hasArrived(moveId)) return
      yield* execute(sql`insert into arrivals (move_id) values (${moveId})`)
      const row: ProjectRow = {
        ...project,
        ...placement,
        instance_id: yield* instanceFor({ ...project, ...placement }, project.is_dedicated ? id : null, hub_id),
        sealed_keys: yield* projectKeys.seal(id, keys),
        is_deleting: false,
        is_fenced: false,
        is_archived: false,
        archive_id: null,
      }
      for (const each of [slug, ...retired_slugs]) yield* slugs.remove(each)
      if (!(yield* store.insert(row))) return yield* slugTaken(slug)
      for (const each of retired_slugs) yield* slugs.insert({ slug: each, org_id, project_id: id })
      // It has no backup here, so its first is due at once.
      const now = timestamp(yield* DateTime.now)
      yield* execute(
        sql`update projects set ${sql.update({ limits, next_backup_at: now, last_active_at: now })} where id = ${id}`,
      )
      if (has_alarm === true) yield* alarms.setNow(id)
      if (backup_policy !== null)
        yield* execute(sql`insert into backup_policies ${sql.insert({ project_id: id, ...backup_policy })}`)
      for (const { user_id, role } of members)
        yield* execute(sql`
          insert into project_members (project_id, user_id, role)
          select ${id}, user_id, ${role} from org_members where org_id = ${org_id} and user_id = ${user_id}`)
      yield* audit.record("project.moved_in", ofProject(row))
    },
    (effect) => transaction(sql, effect),
  )

  return { read, hasArrived, write }
})
