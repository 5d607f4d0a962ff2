import { Mailer, MailerError, StartupError } from "@roosthub/core"
import { Variables } from "@roosthub/core/internal"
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

const make = Effect.fnUntraced(function* ({ url, from }: Options): Effect.fn.Return<Mailer["Service"], StartupError> {
  // The error of `new URL` would quote the password.
  const withLimits = URL.parse(Redacted.value(url))
  if (withLimits === null || !/^smtps?:$/.test(withLimits.protocol))
    return yield* new StartupError({
      message: "The SMTP URL must be like smtp://user:password@host:587, with special characters percent-encoded.",
    })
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

export const layer = (options: Options): Layer.Layer<Mailer, StartupError> => Layer.effect(Mailer, make(options))

/** `layer`, from `ROOST_SMTP_URL` and `ROOST_MAIL_FROM`. */
export const layerConfig: Layer.Layer<Mailer, StartupError> = Layer.unwrap(
  Effect.map(
    Effect.all({
      url: Variables.secret("ROOST_SMTP_URL", "to send mail"),
      from: Variables.required("ROOST_MAIL_FROM", "to send mail"),
    }),
    layer,
  ),
)
