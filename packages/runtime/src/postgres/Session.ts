import type { Caller } from "../project/Caller.ts"
import { isUuid } from "../project/uuid.ts"
import type { Thread } from "./Thread.ts"
import type { Login, Outcomes, Rows, Statement, Task } from "./thread/messages.ts"

const identify = `select
  set_config('request.jwt.claims', roost.claims($1::jsonb, $2::uuid)::text, true),
  set_config('search_path', '"$user", public, extensions', true),
  (select count(set_config(key, value, true)) from jsonb_each_text($3::jsonb)),
  set_config('role', $4, true)`

/** The statements that make the rest of a transaction run for a caller, with further `settings`. */
export const becoming = (caller: Caller, settings: Readonly<Record<string, string>> = {}): ReadonlyArray<Statement> => {
  const { role, userId, claims, topic = "", operation = "" } = caller
  const all = {
    "request.jwt.claim.sub": userId ?? "",
    "request.jwt.claim.role": role,
    "realtime.topic": topic,
    "storage.operation": operation,
    ...settings,
  }
  const values = [JSON.stringify(claims ?? { role }), isUuid(userId) ? userId : null, JSON.stringify(all), role]
  return [{ sql: "set local role none" }, { sql: identify, values }]
}

/** The one session of one run of Postgres, for whoever has their turn. */
export class Session {
  readonly thread: Thread
  /** For each task. `null` is any time. */
  seconds: number | null = null
  #hasFailed = false
  #login: Login | undefined
  #isWatched: boolean | undefined
  #cause = ""

  constructor(thread: Thread) {
    this.thread = thread
  }

  async perform<T extends Task>(task: T): Promise<Outcomes[T["kind"]]> {
    try {
      return await this.thread.perform(task, this.seconds)
    } catch (error) {
      this.#hasFailed = true
      throw error
    }
  }

  /** Gives the last one's rows, as whatever the caller knows them to be. */
  async run<Row>(...statements: ReadonlyArray<Statement | string>): Promise<Rows<Row>> {
    const spelled = statements.map((each) => (typeof each === "string" ? { sql: each } : each))
    return (await this.perform({ kind: "statements", statements: spelled })) as Rows<Row>
  }

  async execute(...statements: ReadonlyArray<Statement | string>): Promise<void> {
    await this.run(...statements)
  }

  async logIn(login: Login): Promise<void> {
    if (login === this.#login) return
    await this.perform({ kind: "login", login })
    this.#login = login
  }

  /** Whether triggers record changes for Realtime. */
  async watch(isWatched: boolean): Promise<void> {
    if (isWatched !== this.#isWatched) await this.run(`set roost.is_watched = ${isWatched}`, "listen roost")
    this.#isWatched = isWatched
  }

  /** What the outbox is to keep with the events that follow. */
  async noteCause(cause: string): Promise<void> {
    if (cause !== this.#cause) await this.run({ sql: "select set_config('roost.cause', $1, false)", values: [cause] })
    this.#cause = cause
  }

  /** Begins with `opening`, and commits if `work` succeeds and `commits` agrees. */
  async transact<A>(
    opening: ReadonlyArray<Statement | string>,
    work: () => Promise<A>,
    commits: (result: A) => boolean = () => true,
  ): Promise<A> {
    try {
      await this.begin(...opening)
      const result = await work()
      const isKept = commits(result)
      await (isKept ? this.commit() : this.execute("rollback"))
      return result
    } catch (error) {
      await this.rollBack()
      throw error
    }
  }

  begin(...opening: ReadonlyArray<Statement | string>): Promise<void> {
    this.#hasFailed = false
    return this.execute("begin", ...opening)
  }

  async commit(): Promise<void> {
    // Postgres would answer the COMMIT with a rollback, and no error.
    if (this.#hasFailed) throw new Error("A transaction went on after one of its statements had failed")
    await this.run("commit")
  }

  /** A thread that has ended has rolled back by that. */
  async rollBack(): Promise<void> {
    if (!this.thread.ended.aborted) await this.run("rollback")
  }

  /** Undoes what a tenant's own statements may have left in the session. */
  async reset(): Promise<void> {
    if (this.thread.ended.aborted) return
    await this.run("rollback", "reset role", "reset all", "close all", "deallocate all", "discard temp", "unlisten *")
    this.#isWatched = undefined
    this.#cause = ""
  }
}
