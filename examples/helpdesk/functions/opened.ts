import type { Context } from "@roosthub/runtime/sdk"

export default (ctx: Context) => ctx.workflows.start("triage", ctx.event?.new)
