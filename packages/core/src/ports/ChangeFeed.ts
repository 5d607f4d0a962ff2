import { Context, Effect, Layer, Schema, type Scope } from "effect"
import { Topic } from "../news/Topic.ts"

/** A project, its org, the calls and the bytes sent since the last notice, and its size. */
const Used = Schema.Tuple([Schema.String, Schema.String, Schema.Int, Schema.Int, Schema.Int])

/** Names what changed in the store. Subscribers read the new state themselves, so repeats and order do not matter. */
export const Change = Schema.Union([
  Schema.TaggedStruct("Project", { id: Schema.String }),
  Schema.TaggedStruct("Org", { id: Schema.String }),
  Schema.TaggedStruct("Host", { id: Schema.String }),
  Schema.TaggedStruct("Sandbox", { id: Schema.String }),
  /** A user, or with `null` any, may have lost a token or a right. */
  Schema.TaggedStruct("Account", { id: Schema.NullOr(Schema.String) }),
  Schema.TaggedStruct("Template", { name: Schema.String }),
  Schema.TaggedStruct("Certificate", { name: Schema.String }),
  /** An instance has another owner. */
  Schema.TaggedStruct("Instance", { id: Schema.String }),
  /** Any of a hub's instances may have changed. */
  Schema.TaggedStruct("Owner", { id: Schema.String }),
  Schema.TaggedStruct("Hubs", {}),
  Schema.TaggedStruct("Regions", {}),
  Schema.TaggedStruct("Slugs", { slugs: Schema.Array(Schema.String) }),
  Schema.TaggedStruct("Notices", {}),
  // These two carry their news, because reading it back would be a query on every hub for each.
  Schema.TaggedStruct("News", {
    hub_id: Schema.String,
    items: Schema.Array(Schema.Tuple([Topic, Schema.NullOr(Schema.String)])),
  }),
  Schema.TaggedStruct("Usage", { hub_id: Schema.String, items: Schema.Array(Used) }),
  /** Changes may have been missed. */
  Schema.TaggedStruct("Everything", {}),
])
export type Change = typeof Change.Type

type Subscriber = (change: Change) => Effect.Effect<void>

/** Keeps what hubs hold in memory in step with the store. */
export class ChangeFeed extends Context.Service<
  ChangeFeed,
  {
    /** Call it after the commit. It returns once this hub's subscribers are done, so a caller reads its own write. */
    readonly publish: (change: Change) => Effect.Effect<void>
    readonly subscribe: (subscriber: Subscriber) => Effect.Effect<void, never, Scope.Scope>
    /** Returns once what other hubs have published so far is delivered, or after a second. */
    readonly catchUp: Effect.Effect<void>
  }
>()("@roosthub/core/ChangeFeed") {
  /** A feed that reaches this process alone. */
  static readonly makeLocal: Effect.Effect<ChangeFeed["Service"]> = Effect.sync(() => {
    const subscribers = new Set<Subscriber>()
    return {
      catchUp: Effect.void,
      publish: (change) => Effect.forEach([...subscribers], (subscriber) => subscriber(change), { discard: true }),
      subscribe: (subscriber) =>
        Effect.acquireRelease(
          Effect.sync(() => void subscribers.add(subscriber)),
          () => Effect.sync(() => subscribers.delete(subscriber)),
        ),
    }
  })

  static readonly layerLocal: Layer.Layer<ChangeFeed> = Layer.effect(ChangeFeed, ChangeFeed.makeLocal)
}
