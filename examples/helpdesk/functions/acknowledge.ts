import type { Context } from "@roosthub/runtime/sdk"
import type { Ticket } from "./_tickets.ts"

export default async (ctx: Context<Ticket>) => {
  const { id, from } = ctx.request.body
  await ctx.queue.send("reminders", { id }, { delay_seconds: Number(ctx.secrets.get("REMIND_SECONDS") ?? 3600) })
  await ctx.email.send({ to: from, subject: `Ticket ${id}`, text: "We have your message, and will answer soon." })
}
