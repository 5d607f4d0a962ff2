import { join } from "node:path"
import { log } from "../instance/log.ts"
import type { Listener } from "../project/changes.ts"
import type { EngineOptions } from "../project/Engine.ts"
import { postgresFolder } from "../project/layout.ts"
import { currentCause } from "../project/outbox.ts"
import { messageOf } from "../Refusal.ts"
import { forgetChanges, tellChanges } from "./commits.ts"
import { type Description, readDescription } from "./description.ts"
import { openFolder } from "./open.ts"
import { Postgres } from "./Postgres.ts"
import type { Session } from "./Session.ts"
import type { Login } from "./thread/messages.ts"

/** Lends a project's one session. What a turn has changed is dealt with before the next begins. */
export class Turns {
  listener: Listener | undefined
  readonly path: string
  readonly #options: EngineOptions
  readonly #onTurn: () => void
  readonly #postgres: Postgres
  readonly #closing = new AbortController()
  #lock: Promise<Disposable> | undefined
  #description: Description | undefined
  #hasChanges = false

  constructor(options: EngineOptions, onTurn: () => void) {
    this.#options = options
    this.#onTurn = onTurn
    this.path = join(options.folder, postgresFolder)
    this.#postgres = new Postgres(this.path, (news) => {
      if (news === "rows") this.#hasChanges = true
      else if (news === "events") options.onEvents?.()
      else this.#description = undefined
    })
  }

  get isOpen(): boolean {
    return this.#lock !== undefined && !this.closing.aborted
  }

  get closing(): AbortSignal {
    return this.#closing.signal
  }

  /** The caller must `release` it. */
  async acquire(login: Login, seconds = this.#options.statementSeconds): Promise<Session> {
    await this.#open()
    const session = await this.#postgres.acquire()
    try {
      this.#onTurn()
      session.seconds = this.#options.migrationSeconds
      await this.#watch(session)
      await session.noteCause(currentCause.getStore() ?? "")
      await session.logIn(login)
      session.seconds = seconds
      return session
    } catch (error) {
      this.#postgres.release()
      throw error
    }
  }

  /** It does not wait for Realtime, so that a writer's answer is not held up by those who listen. */
  async release(session: Session): Promise<void> {
    if (!this.#hasChanges) return this.#postgres.release()
    void this.#tell(session)
      .catch((error: unknown) => {
        if (!this.closing.aborted) log("warn", `Realtime missed a change: ${messageOf(error)}`)
        this.listener?.onGap("The database could not tell what had changed.")
      })
      .finally(() => this.#postgres.release())
  }

  async take<A>(login: Login, work: (session: Session) => Promise<A>, seconds?: number): Promise<A> {
    const session = await this.acquire(login, seconds)
    return work(session).finally(() => this.release(session))
  }

  /** For SQL that may change a role's settings, which no trigger reports. */
  takeForTenant<A>(work: (session: Session) => Promise<A>): Promise<A> {
    return this.take("postgres", (session) => work(session).finally(() => (this.#description = undefined)))
  }

  async describe(): Promise<Description> {
    return this.#description ?? this.take("postgres", (session) => this.#describe(session))
  }

  async close(reason: Error): Promise<void> {
    this.#closing.abort(reason)
    await this.#postgres.close(reason)
    const [lock] = await Promise.allSettled([this.#lock])
    if (lock.status === "fulfilled") lock.value?.[Symbol.dispose]()
  }

  async #open(): Promise<void> {
    this.closing.throwIfAborted()
    await (this.#lock ??= openFolder(this.#options.folder).catch((error: unknown) => {
      this.#lock = undefined
      throw error
    }))
  }

  async #describe(session: Session): Promise<Description> {
    if (this.#description !== undefined) return this.#description
    session.seconds = this.#options.migrationSeconds
    await session.logIn("postgres")
    return (this.#description = await readDescription(session))
  }

  /** Describing the schema also gives newly published tables their triggers. */
  async #watch(session: Session): Promise<void> {
    if (this.listener !== undefined) await this.#describe(session)
    await session.watch(this.listener !== undefined)
  }

  async #tell(session: Session): Promise<void> {
    this.#hasChanges = false
    await session.logIn("postgres")
    const { listener } = this
    if (listener === undefined) return forgetChanges(session)
    const { published } = await this.#describe(session)
    session.seconds = this.#options.statementSeconds
    await tellChanges(session, published, listener)
  }
}
