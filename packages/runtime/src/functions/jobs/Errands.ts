import {
  type Errand,
  type ErrandOutcome,
  maxErrandsAtOnce,
  type OutgoingMail,
  recipientsOf,
} from "@roosthub/core/internal/protocol/functions"
import { log } from "../../instance/log.ts"
import { messageOf, Refusal } from "../../Refusal.ts"
import { overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { type Job, retryTime } from "./Jobs.ts"

const mailLane = "mail"
const alertLane = "alert"

const maxWaitingMails = 1000
const maxMailAttempts = 8
const firstPauseSeconds = 30
/** The hub has this long to settle what it has taken, and this long is waited for quota. */
const leaseMillis = 300_000
const alertEveryMillis = 60_000
/** The alert ends when nothing has failed for this long. */
const quietMillis = 600_000

/** The jobs that only the hub can do: sending mail, and raising the alert about failures. */
export class Errands {
  readonly #functions: Functions
  #alertedAt = -Infinity
  /** The recipients of this opening's mails that the hub has not counted yet, by job. It checks the quota itself too. */
  readonly #uncounted = new Map<number, number>()

  constructor(functions: Functions) {
    this.#functions = functions
  }

  get nextAt(): number {
    const { jobs } = this.#functions
    return Math.min(jobs.nextDue(mailLane), jobs.nextDue(alertLane))
  }

  /** `message` goes to webhooks and to viewers, so it names things and quotes nothing. */
  noteFailure(message: string): void {
    const { store, jobs, limits } = this.#functions
    const now = Date.now()
    if (!limits.hasHub || now - this.#alertedAt < alertEveryMillis) return
    this.#alertedAt = now
    try {
      // At once, so that the failing request's own response can tell the hub.
      store.transact(() => {
        jobs.clear(alertLane)
        jobs.add(alertLane, { failure: message }, now)
        jobs.add(alertLane, { failure: null }, now + alertEveryMillis + quietMillis)
      })
    } catch (error) {
      log("warn", `No alert is raised for a failure: ${messageOf(error)}`)
    }
  }

  /** Refuses a mail that the quota has no room for, with those that are waiting. */
  expectQuota(recipients: number): void {
    const { jobs, visit } = this.#functions
    if (jobs.size(mailLane) >= maxWaitingMails) throw overLimit(`${maxWaitingMails} mails are waiting already.`)
    if (this.#uncounted.values().reduce((sum, count) => sum + count, recipients) > (visit.mailsLeft ?? Infinity))
      throw new Refusal(
        429,
        "quota_exceeded",
        "This would pass the project's mails_per_hour, for which each recipient counts.",
      )
  }

  async addMail(mail: OutgoingMail): Promise<void> {
    const { store, jobs, limits } = this.#functions
    if (!limits.hasHub)
      return console.log(`Mail to ${mail.to.join(", ")} (not sent): ${mail.subject}\n${mail.text ?? mail.html}`)
    await store.write(() => {
      this.expectQuota(recipientsOf(mail))
      this.#uncounted.set(jobs.add(mailLane, { mail }), recipientsOf(mail))
    })
  }

  /** One of the alert's at a time, so that its end never overtakes it. */
  take(): Promise<ReadonlyArray<Errand>> {
    const { store, jobs, dispatcher } = this.#functions
    const lanes = [alertLane, ...Array.from({ length: maxErrandsAtOnce - 1 }, () => mailLane)]
    const lease = (lane: string): ReadonlyArray<Errand> => {
      const job = jobs.claim(lane, Date.now())
      if (job === undefined) return []
      jobs.putBack(job, Date.now() + leaseMillis)
      const { mail, failure = null } = job.work
      return [{ id: job.id, attempts: job.attempts, ...(mail === undefined ? { failure } : { mail }) }]
    }
    return store.write(() => lanes.flatMap(lease)).finally(() => dispatcher.look())
  }

  async settle(outcomes: ReadonlyArray<ErrandOutcome>): Promise<void> {
    const { store, jobs, dispatcher } = this.#functions
    await store.write(() => {
      for (const outcome of outcomes) {
        const job = jobs.find(outcome.id)
        if (job !== undefined) this.#settle(job, outcome)
      }
    })
    dispatcher.look()
  }

  #settle(job: Job, { status, error = "" }: ErrandOutcome): void {
    const { jobs, deadLetters } = this.#functions
    const attempts = job.attempts + 1
    if (status === "deferred") return
    this.#uncounted.delete(job.id)
    if (status === "done" && job.work.failure === null) return void jobs.clear(alertLane)
    if (status === "done") return void jobs.remove(job)
    if (job.lane === mailLane && (status === "refused" || attempts >= maxMailAttempts))
      return deadLetters.add(job, { source: "email", function: null, error })
    if (job.lane === mailLane) log("warn", `A mail was not sent, and will be tried again: ${error}`)
    jobs.putBack({ ...job, attempts }, retryTime(firstPauseSeconds, attempts))
  }
}
