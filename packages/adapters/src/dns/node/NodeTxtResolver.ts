import { StartupError, TxtResolver, TxtResolverError } from "@roosthub/core"
import { systemCodeOf } from "@roosthub/core/internal"
import { Effect, Layer } from "effect"
import { Resolver } from "node:dns/promises"

const codeOf = (error: unknown): string => systemCodeOf(error) ?? String(error)

/** Asks the system's name servers, or the given ones, each an address with an optional port. */
export const layer = ({ servers = [] }: { readonly servers?: ReadonlyArray<string> } = {}): Layer.Layer<
  TxtResolver,
  StartupError
> => {
  // One for each lookup, so that no cached miss outlives the record's arrival.
  const newResolver = (): Resolver => {
    const resolver = new Resolver({ timeout: 3000, tries: 2 })
    if (servers.length > 0) resolver.setServers(servers)
    return resolver
  }

  const lookUp = async (name: string): Promise<ReadonlyArray<string>> => {
    try {
      return (await newResolver().resolveTxt(name)).map((pieces) => pieces.join(""))
    } catch (error) {
      if (codeOf(error) === "ENOTFOUND" || codeOf(error) === "ENODATA") return []
      throw error
    }
  }

  const checked = Effect.try({
    try: newResolver,
    catch: () => new StartupError({ message: "Each DNS server must be an IP address, with an optional port." }),
  })
  return Layer.effect(
    TxtResolver,
    Effect.as(checked, {
      resolve: (name) =>
        Effect.tryPromise({
          try: () => lookUp(name),
          catch: (error) => new TxtResolverError({ message: codeOf(error) }),
        }),
    }),
  )
}
