import type { Context } from "@roosthub/runtime/sdk"
import type { Ticket } from "./_tickets.ts"

export default async ({ files, request: { body } }: Context<Ticket>) =>
  (await files.bucket("tickets").put(`${body.id}.txt`, body.text)).name
