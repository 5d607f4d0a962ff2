import type { Context } from "@roosthub/runtime/sdk"
import type { Ticket } from "./_tickets.ts"

export default ({ request: { body } }: Context<Ticket>) => ({
  is_urgent: /\b(?:urgent|down|outage)\b/i.test(body.subject),
})
