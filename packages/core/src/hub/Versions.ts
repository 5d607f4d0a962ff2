import { Schema } from "effect"

export const Versions = Schema.Struct({
  product: Schema.String,
  /** The `v1` in the API's paths. */
  api: Schema.Int,
  /** The last migration of the store. */
  schema: Schema.Int,
  /** Of what a hub says to instances, agents and other hubs. */
  protocol: Schema.Int,
}).annotate({ identifier: "Versions" })
export type Versions = typeof Versions.Type

/** Written out, so that a client loads no migration to know them. A test holds each to its source. */
export const versions: Versions = { product: "0.1.0", api: 1, schema: 12, protocol: 1 }
