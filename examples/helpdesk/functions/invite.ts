import type { Context } from "@roosthub/runtime/sdk"

export default async (ctx: Context<{ email: string }>) => {
  await ctx.users.setRole("agent", ["tickets:close"])
  return { id: await ctx.users.sendInvitation(ctx.request.body.email, { app_metadata: { roles: ["agent"] } }) }
}
