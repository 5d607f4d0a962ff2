import { Console, Effect, Layer } from "effect"

export interface SimpleOptions {
  /** The folder that holds `supabase/migrations`. The working directory by default. */
  readonly dir?: string | undefined
  readonly host?: string | undefined
  readonly port?: number | undefined
  /** `lite` by default. `lite-pg` converts the data, which is served so from then on. */
  readonly template?: "lite" | "lite-pg" | undefined
  /** `.roost` in `dir` by default. */
  readonly dataDir?: string | undefined
}

/** One project, served by the runtime itself with no hub, for local development. */
export const simple = ({ dir = ".", host = "127.0.0.1", port = 54321, ...rest }: SimpleOptions = {}) =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      // Imported here, so that a hub never loads the runtime.
      const { serveFolder } = yield* Effect.promise(() => import("@roosthub/runtime/internal"))
      const project = yield* serveFolder({ dir, host, port, ...rest })
      const lines = [
        ...project.applied.map((name) => `Applied ${name}`),
        "",
        `Roost is serving at ${project.url}`,
        `Publishable key: ${project.publishableKey}`,
        `Secret key:      ${project.secretKey}`,
        "",
      ]
      yield* Console.log(lines.join("\n"))
    }),
  )
