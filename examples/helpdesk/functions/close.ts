import type { Context } from "@roosthub/runtime/sdk"
import { tickets } from "./_tickets.ts"

export default async (ctx: Context) => {
  if (!(await ctx.users.can(ctx.request.user?.id, "tickets:close"))) return { statusCode: 403 }
  const ticket = await tickets(ctx).update(ctx.request.params["id"] ?? "", { is_open: false })
  return ticket ?? { statusCode: 404 }
}
