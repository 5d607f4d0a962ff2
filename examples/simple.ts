// One Supabase-compatible project with no hub, from the `supabase/migrations` of the working directory.
import { NodeRuntime } from "@effect/platform-node"
import { simple } from "@roosthub/presets"
import { Layer } from "effect"

NodeRuntime.runMain(Layer.launch(simple({ port: Number(process.env["PORT"] ?? 54321) })))
