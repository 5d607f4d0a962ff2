import { OrchestratorError } from "@roosthub/core"
import { defaultRuntimeImage, defaultSandboxImage } from "@roosthub/core/internal"
import type Docker from "dockerode"
import { Effect, Option, Redacted, Schema } from "effect"
import { createInterface } from "node:readline"
import { call, failed, tolerating } from "./Engine.ts"
import type { Options } from "./Options.ts"

const pullSeconds = 600

const decodeFailure = Schema.decodeOption(
  Schema.fromJsonString(Schema.Struct({ errorDetail: Schema.Struct({ message: Schema.String }) })),
)

const registryOf = (image: string): string => /^([^/]*[.:][^/]*|localhost)\//.exec(image)?.[1] ?? "docker.io"

/** The registry's own words may name private hosts, so they go only to the log. */
const notPulled = (image: string, detail: string): OrchestratorError => {
  const why = /denied|unauthorized|credentials/i.test(detail)
    ? "the registry has no such image, or wants other credentials"
    : /not found|unknown/i.test(detail)
      ? "the registry does not have it, or not all of it"
      : /no space/i.test(detail)
        ? "the disk is full"
        : "the hub's log has the cause"
  const message = `its image "${image.split("/").at(-1)}" could not be pulled: ${why}`
  return new OrchestratorError({ reason: "NotRunnable", message, cause: new Error(detail) })
}

/** No registry has these, so one that offered them would not be ours. */
const isOwn = (image: string): boolean => image === defaultRuntimeImage || image === defaultSandboxImage

const notBuilt = (image: string): OrchestratorError =>
  new OrchestratorError({ reason: "NotRunnable", message: `the image ${image} has not been built; see docs/docker.md` })

/** Makes the function that creates a container, and pulls its image if the engine lacks it. */
export const makeCreateContainer = (docker: Docker, { registry }: Options) => {
  /** A pull can fail long after it was answered with 200. */
  const pull = (image: string): Effect.Effect<void, OrchestratorError> =>
    call(
      async (abortSignal) => {
        const authconfig =
          registry?.host === registryOf(image)
            ? { serveraddress: registry.host, username: registry.username, password: Redacted.value(registry.password) }
            : undefined
        const input = await docker.pull(image, { authconfig, abortSignal })
        let failure: string | undefined
        for await (const line of createInterface({ input }))
          failure ??= Option.getOrUndefined(decodeFailure(line))?.errorDetail.message
        return failure
      },
      { timeoutSeconds: pullSeconds, isRepeatable: false },
    ).pipe(
      Effect.catch(({ message }) => Effect.succeed(message)),
      Effect.flatMap((failure) => (failure === undefined ? Effect.void : Effect.fail(notPulled(image, failure)))),
    )

  return Effect.fnUntraced(function* (spec: Docker.ContainerCreateOptions) {
    const image = spec.Image ?? ""
    // The name is taken only by an earlier try of this very call.
    const create = call((abortSignal) => docker.createContainer({ ...spec, abortSignal })).pipe(tolerating(409))
    yield* Effect.catchIf(
      create,
      ({ status }) => status === 404,
      () => Effect.andThen(isOwn(image) ? Effect.fail(notBuilt(image)) : pull(image), create),
    )
  }, Effect.mapError(failed))
}
