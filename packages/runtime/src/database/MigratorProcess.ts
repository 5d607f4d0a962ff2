/**
 * Applies migrations and runs queries in a process of their own.
 *
 * Nothing can interrupt a running statement in `node:sqlite`, so killing a process is the one way to end a runaway
 * migration. It also keeps the SQL parser's memory out of the server, and lets other projects be served meanwhile.
 */

import type { AppliedMigration, QueryResult } from "@roosthub/core/protocol"
import { type ChildProcess, fork } from "node:child_process"
import { programPath } from "../programs.ts"
import {
  interrupted,
  type Migration,
  migrationWording,
  queryWording,
  ranTooLong,
  type Wording,
} from "../project/Migration.ts"
import { Refusal } from "../Refusal.ts"
import type { Captured } from "./capture.ts"

/** What the process is sent. */
export type Job =
  | { readonly kind: "migration"; readonly migration: Migration }
  | { readonly kind: "query"; readonly sql: string; readonly isWatched: boolean }

/** What each kind of job gives when it succeeds. */
export interface Outcomes {
  readonly migration: AppliedMigration
  readonly query: { readonly result: QueryResult; readonly captured: Captured }
}

/** What the process answers to each job. */
export type Reply<A> =
  | { readonly outcome: A }
  | { readonly status: number; readonly code: string; readonly message: string }

const program = programPath("migrate")

/** A process that holds one project's database. The caller must have closed it, and must call `stop`. */
export class MigratorProcess {
  readonly #child: ChildProcess
  readonly #ended: Promise<string>

  constructor(folder: string) {
    const child = fork(program, [folder, String(process.pid)], {
      env: {},
      execArgv: ["--max-old-space-size=512"],
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    })
    this.#child = child
    this.#ended = new Promise((resolve) => {
      child.once("exit", (code, signal) => resolve(signal ?? `exit code ${code}`))
      // A process that did start ends with `exit`, and only then is its lock on the database gone.
      child.on("error", (error) => (child.pid === undefined ? resolve(error.message) : child.kill("SIGKILL")))
    })
  }

  /** Applies one migration, whole or not at all. */
  apply(migration: Migration, timeoutSeconds: number): Promise<AppliedMigration> {
    return this.#run({ kind: "migration", migration }, timeoutSeconds, migrationWording(migration))
  }

  /** Runs one statement on rows, whole or not at all. */
  query(sql: string, isWatched: boolean, timeoutSeconds: number): Promise<Outcomes["query"]> {
    return this.#run({ kind: "query", sql, isWatched }, timeoutSeconds, queryWording)
  }

  /** Ends the process and waits until it is gone. SQLite rolls back what it had not committed. */
  async stop(): Promise<void> {
    this.#child.kill("SIGKILL")
    await this.#ended
  }

  async #run<J extends Job>(job: J, timeoutSeconds: number, wording: Wording): Promise<Outcomes[J["kind"]]> {
    const { promise, resolve, reject } = Promise.withResolvers<Reply<Outcomes[J["kind"]]>>()
    const timer = setTimeout(() => reject(ranTooLong(wording, timeoutSeconds)), timeoutSeconds * 1000)
    void this.#ended.then((how) => reject(interrupted(wording, how)))
    this.#child.once("message", resolve)
    this.#child.send(job)
    const reply = await promise.finally(() => clearTimeout(timer))
    if ("outcome" in reply) return reply.outcome
    throw new Refusal(reply.status, reply.code, reply.message)
  }
}
