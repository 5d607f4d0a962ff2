/** The thread that Postgres runs in, so that a statement can be ended from outside. It is given its folder's path. */
import { messages, PGlite } from "@electric-sql/pglite"
import { parentPort, workerData } from "node:worker_threads"
import { messageOf } from "../../Refusal.ts"
import { ConfinedFs } from "./ConfinedFs.ts"
import { limitStack, lockLogin, maxStackBytes, stopOnCrash } from "./guards.ts"
import { crashed, type Failure, type Outcomes, type Reply, type Rows, type Statement, type Task } from "./messages.ts"
import { runScript } from "./runScript.ts"
import { keepNullsInArrays, parsers, serializers, withFallback } from "./values.ts"

const settings = {
  search_path: '"$user", public, extensions',
  exit_on_error: "off",
  // Lets `postgres` act for the roles that it creates, as it can on Supabase.
  createrole_self_grant: "set, inherit",
  timezone: "UTC",
  log_min_messages: "fatal",
  log_min_error_statement: "panic",
  log_line_prefix: "",
  // The kernel caches the files too, and does so for all instances at once.
  shared_buffers: "16MB",
  max_connections: "4",
  max_wal_senders: "0",
  max_worker_processes: "0",
  max_parallel_workers: "0",
  max_parallel_workers_per_gather: "0",
  autovacuum_max_workers: "1",
  max_locks_per_transaction: "1024",
  max_stack_depth: `${maxStackBytes}B`,
  temp_file_limit: "1GB",
  fsync: "on",
  wal_sync_method: "fsync",
  wal_recycle: "off",
  // A checkpoint would spoil a live copy, so `upkeep.ts` chooses their moments.
  max_wal_size: "1TB",
}

const news = new Set<string>()
let lastLog = ""

const answer = (reply: { outcome: unknown } | { failure: Failure; isFatal?: boolean }): void => {
  const whole: Reply<unknown> = { ...reply, news: [...news] }
  news.clear()
  parentPort?.postMessage(whole)
}

const crash = (cause: unknown): never => {
  const isTooDeep = cause instanceof RangeError
  const failure = isTooDeep
    ? { code: "54001", message: "stack depth limit exceeded" }
    : { code: crashed, message: `Postgres stopped: ${lastLog || messageOf(cause)}` }
  answer({ failure, isFatal: true })
  return process.exit(1)
}

const db = await PGlite.create({
  fs: new ConfinedFs(workerData, (line) => void (lastLog = /^(FATAL|PANIC)/.test(line) ? line : lastLog)),
  startParams: ["--single", "-j", ...Object.entries(settings).flatMap((setting) => ["-c", setting.join("=")])],
  parsers,
  serializers,
}).catch(crash)
stopOnCrash(db, crash)
limitStack(db)
const logIn = lockLogin(db)
db.onNotification((channel, payload) => {
  if (channel === "roost") news.add(payload)
})

keepNullsInArrays(db)
const options = { serializers: withFallback(db.serializers) }

const runStatements = async (statements: ReadonlyArray<Statement>): Promise<Rows> => {
  let last: Rows = { rows: [], changed: 0 }
  for (const { sql, values = [] } of statements) {
    const { rows, affectedRows = 0 } = await db.query<Record<string, unknown>>(sql, [...values], options)
    last = { rows, changed: affectedRows }
  }
  return last
}

const perform = async (task: Task): Promise<Outcomes[Task["kind"]]> => {
  if (task.kind === "statements") return runStatements(task.statements)
  if (task.kind === "script") return runScript(db, task.sql, task.data)
  await (task.kind === "login" ? logIn(task.login, task.isLocal) : db.close())
  return null
}

const failureOf = (error: unknown): Failure => {
  if (!(error instanceof messages.DatabaseError)) return { code: "22023", message: messageOf(error) }
  const { code = "XX000", message, detail, hint, position } = error
  return { code, message, detail, hint, position }
}

const serve = async (task: Task): Promise<void> => {
  const reply = await perform(task).then(
    (outcome) => ({ outcome }),
    (error: unknown) => ({ failure: failureOf(error) }),
  )
  if (news.has("schema") && !db.isInTransaction()) await db.refreshArrayTypes().then(() => keepNullsInArrays(db))
  answer(reply)
}

parentPort?.on("message", (task: Task) => void serve(task).catch(crash))
