import { Clock, DateTime, Effect, Latch, Layer } from "effect"
import { Alerts } from "../alerts/Alerts.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { hostOf } from "../hosts/names.ts"
import { logged, recurring } from "../hub/recurring.ts"
import { isLive } from "../lifecycle/transition.ts"
import { Operations } from "../operations/Operations.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import type { ProjectId } from "../projects/Project.ts"
import { makeProjectStore, type ProjectRow } from "../projects/ProjectStore.ts"
import type { Route } from "../routing/Route.ts"
import { touchesRoutes } from "../routing/RouteStore.ts"
import { RouteTable } from "../routing/RouteTable.ts"
import { inBatches } from "../store/inBatches.ts"
import { volumeOf } from "../volumes/ProjectVolume.ts"
import { makeVolumes } from "../volumes/Volumes.ts"
import { Archives } from "./Archives.ts"
import { BackupPolicies } from "./BackupPolicies.ts"
import { Backups } from "./Backups.ts"
import { CurrentBackupSettings } from "./BackupSettings.ts"
import { makeBackupStore } from "./BackupStore.ts"
import { makeHubBackups } from "./HubBackups.ts"
import { makeRepository } from "./Repository.ts"
import { Restores } from "./Restores.ts"

const backupsAtOnce = 2
const longestSleepMillis = 600_000

const runSchedules = Effect.gen(function* () {
  const settings = yield* CurrentBackupSettings
  const projects = yield* makeProjectStore
  const store = yield* makeBackupStore
  const repository = yield* makeRepository
  const volumes = yield* makeVolumes
  const hubBackups = yield* makeHubBackups
  const operations = yield* Operations
  const policies = yield* BackupPolicies
  const backups = yield* Backups
  const restores = yield* Restores
  const archives = yield* Archives
  const alerts = yield* Alerts
  const table = yield* RouteTable
  const feed = yield* ChangeFeed
  const cluster = yield* Cluster

  /** Each hub looks after the projects that it owns. */
  const isOwn = (id: ProjectId): boolean => table.findById(id)?.supervisor.isOwn === true
  const forEachTerm = (loop: Effect.Effect<unknown>) => cluster.terms.during(Effect.forkScoped(Effect.forever(loop)))

  /** Starts no program and reads no file for a project that has not changed. `false` if it should be tried again soon. */
  const backUpIfChanged = Effect.fnUntraced(function* (id: ProjectId) {
    const project = yield* projects.find(id)
    if (project === undefined || project.is_archived || project.is_deleting || hostOf(project) !== null) return true
    const latest = yield* store.findLatest(id)
    // A volume that cannot be looked at goes to the operation, which reports it.
    const stamp = yield* Effect.orElseSucceed(volumes.stamp(volumeOf(project)), () => null)
    const isCurrent = stamp !== null && latest?.damage === null && latest.stamp === stamp
    // The hub may have been given another blob store since.
    if (isCurrent && (yield* Effect.orElseSucceed(repository.has(id, latest.id), () => false))) return true
    return (yield* operations.finished(yield* backups.create(project, "scheduled"))).status === "succeeded"
  })

  const takeTurn = Effect.fnUntraced(function* (id: ProjectId, isDue: boolean) {
    const retryMinutes = yield* (isDue ? backUpIfChanged(id) : Effect.succeed(true)).pipe(
      Effect.map((isDone) => (isDone ? null : 60)),
      // It is busy with another operation.
      Effect.catchTag(["Conflict", "NotFound", "InvalidInput"], () => Effect.succeed(1)),
      Effect.catchIf(
        ({ code }) => code === "elsewhere",
        () => Effect.succeed(1),
      ),
    )
    yield* policies.plan(
      id,
      retryMinutes === null ? undefined : DateTime.add(yield* DateTime.now, { minutes: retryMinutes }),
    )
  })

  // One timer serves every project. A new project or policy cuts it short.
  const hasNews = yield* Latch.make(false)
  yield* feed.subscribe((change) => (touchesRoutes(change) ? Effect.asVoid(hasNews.open) : Effect.void))
  const backUpDue = Effect.gen(function* () {
    yield* hasNews.close
    const due = yield* policies.listDue(cluster.id, yield* DateTime.now)
    yield* Effect.forEach(due, ({ id, next_backup_at }) => takeTurn(id, next_backup_at !== null), {
      concurrency: backupsAtOnce,
    })
    if (due.length > 0) return
    const wait = (yield* policies.earliest(cluster.id)).epochMilliseconds - (yield* DateTime.now).epochMilliseconds
    yield* Effect.race(
      Effect.sleep(Math.min(wait, longestSleepMillis)),
      Effect.andThen(hasNews.await, Effect.sleep("1 second")),
    )
  })
  yield* logged("A pass of scheduled backups", backUpDue).pipe(
    Effect.flatMap((isDone) => (isDone ? Effect.void : Effect.sleep("10 seconds"))),
    forEachTerm,
  )

  yield* cluster.asLeader(
    recurring("hub_backup", settings.backupSchedule, () =>
      hubBackups.create(settings.backupKeep).pipe(
        Effect.tapError(({ message }) => alerts.raise("backup_failed", null, message)),
        Effect.andThen(alerts.clear("backup_failed", null)),
      ),
    ),
  )

  /** A project that is busy or gone waits for the next pass. */
  const andWait = (begin: ReturnType<typeof restores.test>) =>
    Effect.catchTag(Effect.flatMap(begin, operations.finished), ["Conflict", "NotFound"], () => Effect.void)

  yield* cluster.terms.during(
    recurring(`restore_test:${cluster.id}`, settings.restoreTestSchedule, (due) =>
      inBatches(
        (cursor) => store.listUntested(due, cursor),
        ({ project_id }) => project_id,
        ({ id, project_id }) =>
          !isOwn(project_id)
            ? Effect.void
            : Effect.flatMap(projects.find(project_id), (project) =>
                project === undefined ? Effect.void : andWait(restores.test(project, id)),
              ),
      ),
    ),
  )

  const isIdle = ({ id, is_dedicated }: ProjectRow, since: number): boolean => {
    const route = table.findById(id)
    if (route?.supervisor.isOwn !== true || route.isInUse || route.lastActive > since) return false
    return (table.meter.peek(route)?.calls ?? 0) === 0 && !(is_dedicated && isLive(route.supervisor.state))
  }

  /** The hub's own setting and the org's plan: the sooner counts. */
  const archiveMillisOf = (route: Route | undefined): number =>
    1000 *
    Math.min(settings.archiveAfterSeconds || Infinity, route?.settings.orgLimits.archive_after_seconds ?? Infinity)
  const soonestArchive = (): number =>
    table.all().reduce((least, route) => Math.min(least, archiveMillisOf(route)), Infinity)

  const archiveIdle = Effect.gen(function* () {
    const now = yield* DateTime.now
    const soonest = soonestArchive()
    if (soonest === Infinity) return
    yield* inBatches(
      (cursor) => projects.listIdle(DateTime.subtract(now, { milliseconds: soonest }), cursor),
      ({ id }) => id,
      (project) => {
        const since = now.epochMilliseconds - archiveMillisOf(table.findById(project.id))
        return hostOf(project) === null && project.active_at.epochMilliseconds < since && isIdle(project, since)
          ? andWait(archives.archive(project))
          : Effect.void
      },
    )
  })

  // A new plan may want it sooner.
  const hasNewLimits = yield* Latch.make(false)
  yield* feed.subscribe((change) => (touchesRoutes(change) ? Effect.asVoid(hasNewLimits.open) : Effect.void))
  const pause = Effect.gen(function* () {
    const began = yield* Clock.currentTimeMillis
    while (true) {
      yield* hasNewLimits.close
      const left = began + Math.min(soonestArchive() / 4, 3_600_000) - (yield* Clock.currentTimeMillis)
      if (left <= 0) return
      yield* Effect.timeoutOption(Effect.andThen(hasNewLimits.await, Effect.sleep("1 second")), left)
    }
  })
  yield* forEachTerm(Effect.andThen(logged("Archiving", archiveIdle), pause))
})

/** What the hub does for data by itself: backups of projects and of its store, restore tests, and archiving. */
export const BackupSchedule = { layer: Layer.effectDiscard(runSchedules) }
