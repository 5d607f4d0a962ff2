import { DataDir } from "@roosthub/adapters/internal/data-dir"
import { StartupError } from "@roosthub/core"
import { Layer } from "effect"
import { type AgentOptions, Options } from "./AgentOptions.ts"
import { BackupSchedule } from "./backups/BackupSchedule.ts"
import { BackupStores } from "./backups/BackupStores.ts"
import { Convergence } from "./Convergence.ts"
import { Identity } from "./identity/Identity.ts"
import { Runner } from "./instances/Runner.ts"
import { LocalState } from "./LocalState.ts"
import { startLoops } from "./loops.ts"
import { Drives } from "./storage/Drives.ts"
import { Sites } from "./storage/Sites.ts"

/** An agent, which enrolls first if it has to. Closing the layer stops its instances, and the next one starts them again. */
export const agentLayer = (options: AgentOptions) =>
  Layer.effectDiscard(startLoops).pipe(
    Layer.provide([Convergence.layer, BackupSchedule.layer]),
    Layer.provide([Runner.layer, BackupStores.layer]),
    Layer.provide(Sites.layer),
    Layer.provide([Drives.layer, LocalState.layer]),
    Layer.provide(Identity.layer),
    Layer.provide([Layer.succeed(Options, options), Layer.effectDiscard(DataDir.lock(options.dataDir, "agent"))]),
    Layer.catch(({ message }) => Layer.effectDiscard(new StartupError({ message }))),
  )
