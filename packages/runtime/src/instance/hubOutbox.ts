import { type AuthMail, Header, MailHeader, maxMailHeaderLength } from "@roosthub/core/protocol"
import * as Schema from "effect/Schema"
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Outbox } from "../http/publicApi.ts"

const encode = Schema.encodeSync(MailHeader)

/** As the Auth API words it. */
const refusal = (code: number, error_code: string, msg: string): Response =>
  Response.json({ code, error_code, msg }, { status: code })

/** Mail goes to the hub with the response, so an instance needs no way to reach it, and no credentials. */
export const hubOutbox = (request: IncomingMessage, response: ServerResponse): Outbox => {
  const mails: Array<AuthMail> = []
  let refused: Response | undefined
  return {
    add: (mail) => {
      if (request.headers[Header.mailsLeft] === "0") {
        refused = refusal(429, "over_email_send_rate_limit", "The project has sent as much mail as it may in an hour.")
      } else if (encode([...mails, mail]).length > maxMailHeaderLength) {
        refused = refusal(400, "validation_failed", "The redirect URL is too long for a mail.")
      }
      if (refused !== undefined) throw new Error("An auth mail was refused, for its length or by the hourly limit")
      mails.push(mail)
    },
    settle: (answer) => {
      if (refused === undefined && answer.status < 400 && mails.length > 0)
        response.setHeader(Header.mail, encode(mails))
      return refused ?? answer
    },
  }
}
