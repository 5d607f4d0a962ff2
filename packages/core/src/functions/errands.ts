import { Effect } from "effect"
import { Alerts } from "../alerts/Alerts.ts"
import { Mailer } from "../ports/Mailer.ts"
import { subjectFor } from "../projects/ProjectMail.ts"
import { type Errand, type ErrandOutcome, type OutgoingMail, recipientsOf } from "../protocol/functions/index.ts"
import type { Route } from "../routing/Route.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"

/** Makes the function that sends a project's waiting mail and raises its alert. The project keeps each until it is settled. */
export const makeErrandRun = Effect.gen(function* () {
  const control = yield* RuntimeControl
  const mailer = yield* Mailer
  const alerts = yield* Alerts

  const send = (
    { settings }: Route,
    { to: [to = "", ...alsoTo], subject, text = "", reply_to, ...rest }: OutgoingMail,
  ) => mailer.send({ ...rest, to, alsoTo, replyTo: reply_to, subject: subjectFor(settings.slug, subject), text })

  const tell = ({ settings: { projectId: id } }: Route, failure: string | null) =>
    failure === null ? alerts.clear("function_failed", { id }) : alerts.raise("function_failed", { id }, failure)

  const perform = Effect.fnUntraced(function* (
    route: Route,
    { id, attempts, mail, failure = null }: Errand,
  ): Effect.fn.Return<ErrandOutcome> {
    const { limits, slug } = route.settings
    if (mail !== undefined && attempts === 0) {
      if (recipientsOf(mail) > (limits.mails_per_hour ?? Infinity))
        return { id, status: "refused", error: "It has more recipients than the project's mails_per_hour." }
      if (!route.allowance.takeMail(Date.now(), recipientsOf(mail))) return { id, status: "deferred" }
    }
    const errand: Effect.Effect<unknown, Error> = mail === undefined ? tell(route, failure) : send(route, mail)
    const problem = yield* Effect.match(errand, { onSuccess: () => undefined, onFailure: ({ message }) => message })
    if (problem === undefined) return { id, status: "done" }
    yield* Effect.logWarning(`A mail or an alert of project "${slug}" was not sent: ${problem}`)
    // The rest may name the operator's servers.
    const [, code = "no answer"] = /: ([45]\d\d)[ -]/.exec(problem) ?? []
    return { id, status: "failed", error: `The mailer did not take it (${code}).` }
  })

  return Effect.fnUntraced(function* (route: Route) {
    const { projectId } = route.settings
    const errands = yield* control.callFunctions(projectId, "takeErrands", {})
    const outcomes = yield* Effect.forEach(errands, (errand) => perform(route, errand), { concurrency: "unbounded" })
    yield* control.callFunctions(projectId, "settleErrands", { outcomes })
  })
})
