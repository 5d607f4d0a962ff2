import { simple } from "@roosthub/presets"
import { Layer } from "effect"
import { Argument, Command } from "effect/cli"
import { choice, optionalText, text, whole } from "./flags.ts"

export const dev = Command.make(
  "dev",
  {
    dir: Argument.String("folder").pipe(
      Argument.withDescription("The folder that holds supabase/migrations"),
      Argument.withDefault("."),
    ),
    port: whole("port", "The port to listen on; 0 picks a free one", 54_321, 0, 65_535),
    host: text("host", "The address to listen on", "127.0.0.1"),
    template: choice("template", "lite-pg runs Postgres, and converts the data for good", ["lite", "lite-pg"]),
    dataDir: optionalText("data-dir", "Where the database and keys are; .roost in the folder by default"),
  },
  (options) => Layer.launch(simple(options)),
).pipe(Command.withDescription("Serve one Supabase-compatible project from a folder, with no hub"))
