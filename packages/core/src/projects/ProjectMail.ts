import { Context, Effect, FiberSet, Layer, Schema } from "effect"
import { Email } from "../identity/User.ts"
import { Mailer } from "../ports/Mailer.ts"
import { type AuthMail, MailHeader, maxMailHeaderLength } from "../protocol/index.ts"
import type { Route } from "../routing/Route.ts"

const decodeMails = Schema.decodeEffect(
  Schema.String.check(Schema.isMaxLength(maxMailHeaderLength)).pipe(Schema.decodeTo(MailHeader)),
)
const decodeAddress = Schema.decodeEffect(Email)

/** All projects' mail has the hub's sender, so the subject says whose it is. */
export const subjectFor = (slug: string, subject: string): string => `[${slug}] ${subject.replaceAll(/\p{Cc}/gu, " ")}`

const make = Effect.gen(function* () {
  const mailer = yield* Mailer
  const run = yield* FiberSet.makeRuntime()

  // A schema's own message would quote the mail, and with it a link that signs its reader in.
  const send = Effect.fnUntraced(function* ({ settings, allowance }: Route, { to, subject, text }: AuthMail) {
    // The backend is told when the limit is reached, but requests that were under way then were not.
    if (!allowance.takeMail(Date.now())) return yield* Effect.fail("it has reached its mails_per_hour")
    const address = yield* Effect.mapError(decodeAddress(to), () => "its address is not valid")
    const mail = { to: address, subject: subjectFor(settings.slug, subject), text }
    return yield* Effect.mapError(mailer.send(mail), ({ message }) => message)
  })

  /** Sends what a backend has put in `Header.mail`. It returns at once. */
  const accept = (route: Route, header: string): void => {
    const report = (problem: string) =>
      Effect.logWarning(`A mail of project "${route.settings.slug}" was not sent: ${problem}`)
    run(
      Effect.mapError(decodeMails(header), () => "it is malformed").pipe(
        Effect.flatMap(Effect.forEach((mail) => Effect.catch(send(route, mail), report))),
        Effect.catch(report),
      ),
    )
  }

  return { accept }
})

/** The mail that projects send to their users, through the hub's mailer. */
export class ProjectMail extends Context.Service<ProjectMail, Effect.Success<typeof make>>()(
  "@roosthub/core/ProjectMail",
) {
  static readonly layer = Layer.effect(ProjectMail, make)
}
