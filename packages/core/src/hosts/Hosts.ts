import { Context, DateTime, Effect, Layer, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { makeAlertStore } from "../alerts/AlertStore.ts"
import { Audit } from "../audit/Audit.ts"
import { Conflict, InvalidInput, NotFound } from "../Errors.ts"
import { newId } from "../fields.ts"
import { makeOrgStore } from "../orgs/OrgStore.ts"
import { type PageRequest, pageOf } from "../Page.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import { makeTokenHasher, newToken } from "../secrets/token.ts"
import { transaction } from "../store/query.ts"
import { changesBetween } from "./changes.ts"
import { driftOf, makeDesiredState } from "./desiredState.ts"
import {
  type Host,
  HostId,
  type InvitedHost,
  type ListedHost,
  type NewHost,
  type StateDiff,
  type StateEdit,
} from "./Host.ts"
import { HostBlobs } from "./HostBlobs.ts"
import { CurrentHostSettings } from "./HostSettings.ts"
import { emptyState } from "./HostState.ts"
import { type HostRow, makeHostStore, type Spec } from "./HostStore.ts"
import { listed } from "./liveness.ts"
import { TokenPrefix } from "./names.ts"
import { makeSignatureQueue, ofHost } from "./signatureQueue.ts"

const tokenLifetime = { days: 7 }

const edited = Effect.fnUntraced(function* (
  host: HostRow,
  { generation, instances = [], signing_keys, ...rest }: StateEdit,
) {
  if ((generation ?? host.generation) !== host.generation)
    return yield* new Conflict({
      code: "concurrent_change",
      message: "The host's desired state has changed since. Look again.",
    })
  const stranger = instances.find(
    (it) => !host.desired.instances.some(({ project_id }) => project_id === it.project_id),
  )
  if (stranger !== undefined)
    return yield* InvalidInput.field("instances", `has ${stranger.project_id}, which is no project of this host`)
  const known = [
    ...(host.report?.drives.map(({ id }) => id) ?? []),
    ...host.spec.storage.map(({ drive_id }) => drive_id),
  ]
  const unseen = rest.storage?.find(({ drive_id }) => !known.includes(drive_id))
  if (unseen !== undefined)
    return yield* InvalidInput.field("storage", `has the drive ${unseen.drive_id}, which the host has not reported`)

  const ofProjects = Struct.pick(
    host.spec.instances,
    host.desired.instances.map(({ project_id }) => project_id),
  )
  const changed = instances.map(
    ({ project_id, ...changes }) => [project_id, { ...ofProjects[project_id], ...changes }] as const,
  )
  const spec: Spec = {
    ...host.spec,
    ...rest,
    signing_keys: { ...host.spec.signing_keys, ...signing_keys },
    instances: { ...ofProjects, ...Object.fromEntries(changed) },
  }
  return spec
})

const make = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeHostStore
  const alerts = yield* makeAlertStore
  const orgs = yield* makeOrgStore
  const state = yield* makeDesiredState
  const queue = yield* makeSignatureQueue
  const hashToken = yield* makeTokenHasher
  const settings = yield* CurrentHostSettings
  const blobs = yield* HostBlobs
  const feed = yield* ChangeFeed
  const audit = yield* Audit

  const get = Effect.fnUntraced(function* (id: HostId) {
    return listed((yield* store.findSummary(id)) ?? (yield* NotFound.of("host")), settings, yield* DateTime.now)
  })

  const list = Effect.fnUntraced(function* (orgId: string | null, page: PageRequest) {
    const now = yield* DateTime.now
    return pageOf(
      (yield* store.list(orgId, page)).map((host) => listed(host, settings, now)),
      page,
      ({ id }) => id,
    )
  })

  const details = Effect.fnUntraced(function* ({ id }: ListedHost) {
    const row = yield* state.refresh(id)
    const host: Host = {
      ...listed(row, settings, yield* DateTime.now),
      desired: row.desired,
      report: row.report,
      drift: driftOf(row),
      instance_reports: (yield* store.listInstanceReports(id)).map(({ report, ...rest }) => ({ ...rest, ...report })),
      revoked_instance_keys: Object.entries(row.spec.instance_keys).flatMap(([project, key]) =>
        key.is_revoked ? project : [],
      ),
    }
    return host
  })

  /** The host hears of it at once if its tunnel is up. */
  const change = <A, E>({ id }: Pick<ListedHost, "id">, work: (host: HostRow) => Effect.Effect<A, E>) =>
    state.withHost(id, work).pipe(Effect.ensuring(feed.publish({ _tag: "Host", id })), Effect.uninterruptible)

  const issueToken = Effect.fnUntraced(function* (host: HostRow) {
    const isRestore = host.wrapped_key !== null
    const enroll_token = yield* newToken(isRestore ? TokenPrefix.restore : TokenPrefix.enroll)
    const now = yield* DateTime.now
    const enroll_expires_at = DateTime.add(now, tokenLifetime)
    yield* store.invite(host.id, yield* hashToken(enroll_token), enroll_expires_at)
    yield* audit.record("host.token_issued", ofHost(host), { is_restore: isRestore })
    const invited: InvitedHost = { ...listed(host, settings, now), enroll_token, enroll_expires_at }
    return invited
  })

  const create = Effect.fn("Hosts.create")(
    function* ({ org_id, name, locale = "en" }: NewHost) {
      if (!(yield* orgs.lock(org_id))) return yield* InvalidInput.field("org_id", "is no org's")
      const spec: Spec = { ...emptyState, instances: {}, instance_keys: {} }
      const host = { id: HostId.make(yield* newId), org_id, name, locale, spec, desired: emptyState }
      if (!(yield* store.insert(host, yield* DateTime.now)))
        return yield* new Conflict({ code: "name_taken", message: `The org has a host named "${name}" already.` })
      yield* audit.record("host.created", ofHost(host))
      return yield* state.withHost(host.id, issueToken)
    },
    (effect) => transaction(sql, effect),
  )

  const setLocale = (host: ListedHost, locale: string) =>
    change(host, () =>
      Effect.andThen(store.setLocale(host.id, locale), audit.record("host.updated", ofHost(host), { locale })),
    ).pipe(Effect.andThen(get(host.id)))

  /** Its tunnel closes, and its instances' keys end with it. */
  const revoke = (host: ListedHost) =>
    change(host, (row) =>
      Effect.all([store.revoke(row.id), queue.rejectAll(row), audit.record("host.key_revoked", ofHost(row))]),
    ).pipe(Effect.andThen(get(host.id)))

  const setInstanceKey = (host: ListedHost, projectId: string, is_revoked: boolean) =>
    change(
      host,
      Effect.fnUntraced(function* (row) {
        const ids = (yield* store.listPlaced(row.id)).map(({ project_id }) => project_id)
        if (!ids.includes(projectId)) return yield* NotFound.of("project")
        const keys = Struct.pick(row.spec.instance_keys, ids)
        const key = { serial: (keys[projectId]?.serial ?? 0) + 1, is_revoked }
        yield* store.setSpec(row.id, { ...row.spec, instance_keys: { ...keys, [projectId]: key } })
        yield* audit.record(`host.instance_key_${is_revoked ? "revoked" : "issued"}`, {
          ...ofHost(row),
          project_id: projectId,
        })
      }),
    )

  const diffOf = Effect.fnUntraced(function* (before: HostRow, edit: StateEdit) {
    const host = yield* state.settle(before)
    const spec = yield* edited(host, edit)
    return { host, spec, changes: changesBetween(host.desired, yield* state.stateOf(host.id, spec)) }
  })

  const previewEdit = ({ id }: ListedHost, edit: StateEdit) =>
    Effect.map(
      state.withHost(id, (row) => diffOf(row, edit)),
      ({ host, changes }): StateDiff => ({ generation: host.generation, changes }),
    )

  const edit = (listedHost: ListedHost, given: StateEdit) =>
    change(
      listedHost,
      Effect.fnUntraced(function* (row) {
        const { host, spec, changes } = yield* diffOf(row, given)
        yield* store.setSpec(host.id, spec)
        yield* audit.record("host.state_edited", ofHost(host), {
          changes: changes.map(({ description }) => description),
        })
        const diff: StateDiff = { generation: (yield* state.settle({ ...host, spec })).generation, changes }
        return diff
      }),
    )

  const askForBackup = (host: ListedHost) =>
    change(host, () => Effect.andThen(store.askForBackup(host.id), audit.record("host.backup_requested", ofHost(host))))

  /** What is on the machine stays there. */
  const remove = Effect.fn("Hosts.remove")(function* (host: ListedHost, confirmation: string | undefined) {
    if (confirmation !== host.name) {
      const problem = "must be the host's name. Deleting it removes its backups from the blob store"
      return yield* InvalidInput.field("confirm", problem, "confirmation_required")
    }
    yield* change(
      host,
      Effect.fnUntraced(function* () {
        yield* alerts.clearOfHost(host.id, ["host_stale", "host_down", "host_backup_missed"], yield* DateTime.now)
        if (yield* store.removeIfEmpty(host.id)) return yield* audit.record("host.deleted", ofHost(host))
        return yield* new Conflict({ code: "host_in_use", message: "The host still has projects. Delete them first." })
      }),
    )
    yield* Effect.ignore(blobs.removeAll(host.id), { log: "Warn" })
  })

  return {
    get,
    list,
    details,
    create,
    invite: (host: ListedHost) => change(host, issueToken),
    setLocale,
    revoke,
    setInstanceKey,
    previewEdit,
    edit,
    askForBackup,
    listReports: ({ id }: ListedHost, projectId = "") => store.listReports(id, projectId),
    remove,
  }
})

/** Customers' own machines, as operators and customers see them. */
export class Hosts extends Context.Service<Hosts, Effect.Success<typeof make>>()("@roosthub/core/Hosts") {
  static readonly layer = Layer.effect(Hosts, make)
}
