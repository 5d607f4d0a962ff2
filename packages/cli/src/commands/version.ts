import { versions } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { clientFor, originOf } from "../hub/connect.ts"
import { optionalArgument } from "../parameters.ts"
import { showFields } from "../terminal/output.ts"

export const version = Command.make(
  "version",
  { url: optionalArgument("url", "A hub to ask, in place of this command itself") },
  Effect.fnUntraced(function* ({ url }) {
    yield* showFields(
      url === undefined ? versions : yield* (yield* clientFor({ url: yield* originOf(url) })).version.get(),
    )
  }),
).pipe(Command.withDescription("Show the versions of the product, the API, the store's schema and the protocol"))
