import type { Context } from "@roosthub/runtime/sdk"

export default (ctx: Context) => ctx.pubsub.publish("agents", "urgent", ctx.request.body, { private: true })
