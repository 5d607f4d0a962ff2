import { Console, Context, type Effect, Layer, Schema } from "effect"

export interface Mail {
  readonly to: string
  readonly subject: string
  /** Plain text, so that nothing a user wrote can become markup. */
  readonly text: string
  /** The rest is only in the mail of a project's functions. `alsoTo` stands beside `to`. */
  readonly alsoTo?: ReadonlyArray<string> | undefined
  readonly cc?: ReadonlyArray<string> | undefined
  readonly bcc?: ReadonlyArray<string> | undefined
  readonly replyTo?: string | undefined
  readonly html?: string | undefined
}

export class MailerError extends Schema.TaggedError<MailerError>()("MailerError", { message: Schema.String }) {}

export class Mailer extends Context.Service<
  Mailer,
  { readonly send: (mail: Mail) => Effect.Effect<void, MailerError> }
>()("@roosthub/core/Mailer") {
  /** Prints each mail, links and all, for the operator to pass on. */
  static readonly layerConsole: Layer.Layer<Mailer> = Layer.succeed(Mailer, {
    send: ({ to, alsoTo = [], cc = [], bcc = [], subject, text, html = "" }) =>
      Console.log(`--- Mail to ${[to, ...alsoTo, ...cc, ...bcc].join(", ")}: ${subject}\n${text || html}\n---`),
  })
}
