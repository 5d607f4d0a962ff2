import type { Context, DocCollection } from "@roosthub/runtime/sdk"

export interface Ticket {
  id: string
  from: string
  subject: string
  text: string
  is_open: boolean
}

export const tickets = (ctx: Context): DocCollection<Ticket> => ctx.docs.collection("tickets")
