import type { Context } from "@roosthub/runtime/sdk"
import { type Ticket, tickets } from "./_tickets.ts"

export default async (ctx: Context<Pick<Ticket, "from" | "subject" | "text">>) => {
  const { from, subject, text } = ctx.request.body
  // An event may come twice, with the same id.
  const id = ctx.crypto.hash("sha256", ctx.event?.id ?? ctx.execution_id).slice(0, 16)
  if ((await tickets(ctx).find(id)) === undefined) await tickets(ctx).create({ id, from, subject, text, is_open: true })
}
