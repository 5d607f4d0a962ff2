import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { messageOf } from "../Refusal.ts"
import { FolderError } from "./FolderError.ts"

/** Which project to serve, and where. */
export interface FolderOptions {
  /** The folder that holds `supabase/migrations`. */
  readonly dir: string
  readonly host: string
  /** 0 takes any free port. */
  readonly port: number
  /** `lite` by default. `lite-pg` converts the data, which is served so from then on. */
  readonly template?: "lite" | "lite-pg" | undefined
  /** Where the database and keys are kept. By default `.roost` in `dir`. */
  readonly dataDir?: string | undefined
}

/** What a client needs to use the project. */
export interface ServedFolder {
  readonly url: string
  readonly publishableKey: string
  readonly secretKey: string
  /** The names of the files that this start applied. */
  readonly applied: Array<string>
}

/**
 * Serves one project from a folder, with no hub, until the scope closes.
 * Migration files that appear meanwhile are applied, and what comes of them is printed.
 */
export const serveFolder = (options: FolderOptions): Effect.Effect<ServedFolder, FolderError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.tryPromise({
      // Imported here because it loads `@supabase/lite`, which a hub that only starts runtimes has no use for.
      try: () => import("./FolderServer.ts").then(({ startFolderServer }) => startFolderServer(options)),
      catch: (cause) => new FolderError({ message: messageOf(cause), cause }),
    }),
    (server) => Effect.promise(server.stop),
  ).pipe(Effect.map((server) => server.served))
