/** The program that `MigratorProcess` starts, with a project's folder and its own process id as arguments. */

import { loadModule } from "libpg-query"
import { Worker } from "node:worker_threads"
import type { Job, Outcomes, Reply } from "./database/MigratorProcess.ts"
import { applyMigration } from "./migration/apply.ts"
import { runQuery } from "./query/run.ts"
import { messageOf, Refusal } from "./Refusal.ts"

const [folder, parentId] = process.argv.slice(2)
if (folder === undefined || parentId === undefined) throw new Error("Usage: migrate.js FOLDER PARENT_ID")

// If the server is killed during a runaway statement, only another thread can notice and free the database.
const watchParent = `setInterval(() => process.ppid === ${Number(parentId)} || process.kill(process.pid, "SIGKILL"), 50)`
new Worker(watchParent, { eval: true }).unref()

// A signal to the whole process group asks the server to drain, and this migration is among what it waits for.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => undefined)

const reply = async (job: Job): Promise<Reply<Outcomes[Job["kind"]]>> => {
  try {
    await loadModule()
    return {
      outcome: job.kind === "query" ? runQuery(folder, job.sql, job.isWatched) : applyMigration(folder, job.migration),
    }
  } catch (error) {
    if (error instanceof Refusal) return { status: error.status, code: error.code, message: error.message }
    const what = job.kind === "query" ? "The query failed" : `Migration "${job.migration.name}" was not applied`
    return { status: 500, code: `${job.kind}_failed`, message: `${what}: ${messageOf(error)}` }
  }
}

process.on("message", (job: Job) => void reply(job).then((answer) => process.send?.(answer)))
