import type { Volume } from "@roosthub/core"
import { defaultRuntimeImage } from "@roosthub/core/internal"
import { diskName } from "@roosthub/core/machines"
import type Docker from "dockerode"
import { Duration, Effect, Exit, Schedule, Schema } from "effect"
import { call, failed, tolerating } from "./Engine.ts"
import { makeCreateContainer } from "./images.ts"
import type { Options } from "./Options.ts"

const decodeUsage = Schema.decodeUnknownEffect(
  Schema.Struct({
    Volumes: Schema.optional(
      Schema.NullOr(
        Schema.Array(Schema.Struct({ Name: Schema.String, UsageData: Schema.Struct({ Size: Schema.Finite }) })),
      ),
    ),
  }),
)

export const makeVolumes = Effect.fnUntraced(function* (docker: Docker, options: Options) {
  const createContainer = makeCreateContainer(docker, options)

  const createVolume = Effect.fnUntraced(function* (volume: Volume) {
    const disk = diskName(volume)
    // A container that never runs makes the volume, gives it to user 1000, and keeps `docker volume prune` off it.
    yield* createContainer({
      name: disk,
      Image: options.runtimeImage ?? defaultRuntimeImage,
      HostConfig: {
        NetworkMode: "none",
        Mounts: [
          {
            Type: "volume",
            Source: disk,
            Target: "/data",
            VolumeOptions: {
              NoCopy: false,
              Labels: { "roost.org": volume.orgId, "roost.project": volume.projectId ?? "" },
              DriverConfig: { Name: "local", Options: {} },
            },
          },
        ],
      },
    })
  })

  const hasVolume = (volume: Volume) =>
    call((abortSignal) => docker.getVolume(diskName(volume)).inspect({ abortSignal })).pipe(
      tolerating(404),
      Effect.mapBoth({ onSuccess: (found) => found !== undefined, onFailure: failed }),
    )

  const destroyVolume = Effect.fnUntraced(function* (volume: Volume) {
    const disk = diskName(volume)
    const users = yield* call((abortSignal) =>
      docker.listContainers({ all: true, filters: { volume: [disk] }, abortSignal }),
    )
    for (const { Id } of users)
      yield* call(() => docker.getContainer(Id).remove({ force: true, v: true })).pipe(tolerating(404, 409))
    yield* call(() => docker.getVolume(disk).remove(), { timeoutSeconds: 600 }).pipe(
      tolerating(404),
      // The removal of a container may still be under way.
      Effect.retry({ while: ({ status }) => status === 409, times: 50, schedule: Schedule.spaced("100 millis") }),
    )
  }, Effect.mapError(failed))

  // The engine can only measure all volumes at once, so it is left alone for fifty times as long as that took.
  const measureAll = Effect.timed(
    Effect.flatMap(
      call(() => docker.df(), { timeoutSeconds: 120 }),
      decodeUsage,
    ),
  )
  const usage = yield* Effect.cachedWithTTL(measureAll, (exit) =>
    Exit.isSuccess(exit) ? Duration.times(exit.value[0], 50) : Duration.minutes(1),
  )

  const volumeBytes = (volume: Volume) =>
    Effect.match(usage, {
      onFailure: () => null,
      onSuccess: ([, { Volumes }]) => {
        const size = Volumes?.find(({ Name }) => Name === diskName(volume))?.UsageData.Size ?? -1
        return size < 0 ? null : size
      },
    })

  return { createVolume, hasVolume, destroyVolume, volumeBytes }
})
