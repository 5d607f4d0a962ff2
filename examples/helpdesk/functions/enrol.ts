import type { Context, User } from "@roosthub/runtime/sdk"

export default async (ctx: Context) => {
  const { email = "" } = (ctx.event?.new ?? {}) as Partial<User>
  await ctx.email.send({
    to: email,
    subject: "Welcome",
    html: "<p>Urgent tickets are on the channel <b>agents</b>.</p>",
  })
}
