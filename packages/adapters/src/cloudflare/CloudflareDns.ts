import { DnsRecords, DnsRecordsError, type StartupError } from "@roosthub/core"
import { Effect, Layer, Schema } from "effect"
import { makeCall, type Options, optionsFromVariables } from "./api.ts"

export type { Options } from "./api.ts"

const Zones = Schema.Array(Schema.Struct({ id: Schema.String }))
const Records = Schema.Array(Schema.Struct({ id: Schema.String, content: Schema.String }))

const failure = (message: string): DnsRecordsError => new DnsRecordsError({ message })

export const layer = (options: Options): Layer.Layer<DnsRecords> => {
  const callApi = makeCall(options)
  const call = <A>(result: Schema.Decoder<A>, method: string, path: string, body?: object) =>
    Effect.mapError(callApi(result, method, path, body), ({ message }) => failure(message))

  /** The zone is the longest ending of the name that the account has. */
  const recordsPath = Effect.fnUntraced(function* (name: string) {
    const labels = name.split(".")
    for (let first = 1; first < labels.length - 1; first++) {
      const [zone] = yield* call(Zones, "GET", `/zones?name=${encodeURIComponent(labels.slice(first).join("."))}`)
      if (zone !== undefined) return `/zones/${zone.id}/dns_records`
    }
    return yield* failure(`The Cloudflare token can see no zone that holds ${name}.`)
  })

  const find = Effect.fnUntraced(function* (name: string, value: string) {
    const path = yield* recordsPath(name)
    const records = yield* call(Records, "GET", `${path}?type=TXT&name=${encodeURIComponent(name)}`)
    return { path, matches: records.filter(({ content }) => content.replaceAll('"', "") === value) }
  })

  return Layer.succeed(DnsRecords, {
    addTxt: Effect.fnUntraced(function* (name, value) {
      const { path, matches } = yield* find(name, value)
      // An order that was cut off may have left it, and Cloudflare refuses a second.
      if (matches.length === 0)
        yield* call(Schema.Unknown, "POST", path, { type: "TXT", name, content: `"${value}"`, ttl: 60 })
    }),
    removeTxt: Effect.fnUntraced(function* (name, value) {
      const { path, matches } = yield* find(name, value)
      for (const { id } of matches) yield* call(Schema.Unknown, "DELETE", `${path}/${id}`)
    }),
  })
}

/** `layer`, with the token from `ROOST_CLOUDFLARE_API_TOKEN`. */
export const layerConfig: Layer.Layer<DnsRecords, StartupError> = Layer.unwrap(Effect.map(optionsFromVariables, layer))
