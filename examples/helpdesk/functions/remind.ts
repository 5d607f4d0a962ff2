import type { Context } from "@roosthub/runtime/sdk"
import { tickets } from "./_tickets.ts"

export default async (ctx: Context<{ id: string }>) => {
  const ticket = await tickets(ctx).find(ctx.request.body.id)
  const { items } = await ctx.users.list({ limit: 1000 })
  const to = items.flatMap(({ email, roles }) => (email !== undefined && roles.includes("agent") ? [email] : []))
  if (ticket?.is_open !== true || to.length === 0) return
  await ctx.email.send({ to, reply_to: ticket.from, subject: `Ticket ${ticket.id} is still open`, text: ticket.text })
}
