import { orchestratorContract } from "@roosthub/core/testing"
import { moverCommand } from "@roosthub/runtime/command"
import { Effect } from "effect"
import { mkdtempDisposableSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { layer } from "./NiceOrchestrator.ts"

const folder = Effect.acquireRelease(
  Effect.sync(() => mkdtempDisposableSync(join(tmpdir(), "nice-"))),
  (made) => Effect.sync(() => made.remove()),
)

orchestratorContract("nice", {
  newHub: Effect.map(folder, ({ path }) => layer(path)),
  program: (script) => ({ command: [process.execPath, "-e", script], image: null }),
  mover: { command: moverCommand, image: null },
  lacks: ["exit codes"],
})
