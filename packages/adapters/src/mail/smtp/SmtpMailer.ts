import { Mailer, MailerError } from "@roosthub/core"
import { Effect, Layer, Redacted } from "effect"
import { createTransport } from "nodemailer"

export interface Options {
  /** `smtp://user:password@host:587`, which uses STARTTLS where it is offered, or `smtps://…` for TLS from the start. */
  readonly url: Redacted.Redacted
  readonly from: string
}

const timeoutMillis = 15_000

/** As an object, an address is never parsed as a list. */
const one = (address: string) => ({ name: "", address })

export const layer = ({ url, from }: Options): Layer.Layer<Mailer> =>
  Layer.sync(Mailer, () => {
    const withLimits = new URL(Redacted.value(url))
    for (const limit of ["connectionTimeout", "greetingTimeout", "socketTimeout"]) {
      if (!withLimits.searchParams.has(limit)) withLimits.searchParams.set(limit, String(timeoutMillis))
    }
    const transport = createTransport(withLimits.href)
    return {
      send: ({ to, alsoTo = [], cc = [], bcc = [], replyTo, subject, text, html }) =>
        Effect.asVoid(
          Effect.tryPromise({
            try: () =>
              transport.sendMail({
                from,
                to: [to, ...alsoTo].map(one),
                cc: cc.map(one),
                bcc: bcc.map(one),
                replyTo: replyTo === undefined ? undefined : one(replyTo),
                subject,
                text,
                html,
              }),
            catch: (error) =>
              new MailerError({ message: error instanceof Error ? error.message : "the SMTP server failed" }),
          }),
        ),
    }
  })
