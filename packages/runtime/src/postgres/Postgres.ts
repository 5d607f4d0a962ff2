import { newerFormat } from "../project/refusals.ts"
import { Semaphore } from "../Semaphore.ts"
import { checkData } from "./dataFolder.ts"
import { Session } from "./Session.ts"
import { Thread } from "./Thread.ts"

const formatVersion = 1
const closeSeconds = 8

/** Postgres on one folder. It starts when it is needed, also after a crash, and serves one caller at a time. */
export class Postgres {
  readonly #path: string
  readonly #onNews: (news: string) => void
  readonly #turn = new Semaphore(1)
  readonly #closing = new AbortController()
  #session: Session | undefined

  constructor(path: string, onNews: (news: string) => void = () => undefined) {
    this.#path = path
    this.#onNews = onNews
  }

  /** Waits for the turn, which the caller must `release`. */
  async acquire(): Promise<Session> {
    await this.#turn.acquire()
    try {
      this.#closing.signal.throwIfAborted()
      return this.#session?.thread.ended.aborted === false ? this.#session : await this.#start()
    } catch (error) {
      this.#turn.release()
      throw error
    }
  }

  release(): void {
    this.#turn.release()
  }

  /** Shuts down cleanly if Postgres is idle, and otherwise fails what is under way with `reason`. */
  async close(reason?: unknown): Promise<void> {
    const isIdle = this.#turn.isFree
    this.#closing.abort(reason)
    const thread = this.#session?.thread
    // A shutdown that fails costs the next start a recovery, and nothing else.
    if (isIdle) await Promise.allSettled([thread?.perform({ kind: "close" }, closeSeconds)])
    await thread?.kill(reason)
  }

  async #start(): Promise<Session> {
    await this.#session?.thread.kill()
    this.#closing.signal.throwIfAborted()
    checkData(this.#path)
    const session = (this.#session = new Session(new Thread(this.#path, this.#onNews)))
    try {
      await session.logIn("postgres")
      const { rows } = await session.run<{ version: number }>("select max(version) as version from roost.format")
      if (Number(rows[0]?.version) > formatVersion) throw newerFormat()
      return session
    } catch (error) {
      await session.thread.kill(error)
      throw error
    }
  }
}
