import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Cause, Effect, Exit, Option } from "effect"
import { CliError, CliOutput, Command } from "effect/cli"
import manifest from "../package.json" with { type: "json" }
import { alerts, webhooks } from "./commands/alerts.ts"
import { audit } from "./commands/audit.ts"
import { backups } from "./commands/backups.ts"
import { billing } from "./commands/billing.ts"
import { db } from "./commands/db.ts"
import { domains } from "./commands/domains.ts"
import { functions } from "./commands/functions.ts"
import { gen } from "./commands/gen.ts"
import { hosts } from "./commands/hosts.ts"
import { hubs } from "./commands/hubs.ts"
import { instances } from "./commands/instances.ts"
import { keys } from "./commands/keys.ts"
import { login, logout, whoami } from "./commands/login.ts"
import { logs } from "./commands/logs.ts"
import { members } from "./commands/members.ts"
import { operations } from "./commands/operations.ts"
import { orgs } from "./commands/orgs.ts"
import { auth } from "./commands/projectAuth.ts"
import { projects } from "./commands/projects.ts"
import { deadLetters, queues } from "./commands/queues.ts"
import { plans, quotas } from "./commands/quotas.ts"
import { regions } from "./commands/regions.ts"
import { sandboxes } from "./commands/sandboxes.ts"
import { sandboxTemplates } from "./commands/sandboxTemplates.ts"
import { secrets } from "./commands/secrets.ts"
import { sign, signatures } from "./commands/sign.ts"
import { snapshots } from "./commands/snapshots.ts"
import { templates } from "./commands/templates.ts"
import { triggers } from "./commands/triggers.ts"
import { usage } from "./commands/usage.ts"
import { users } from "./commands/users.ts"
import { workflows } from "./commands/workflows.ts"
import { exitCodes, Exited, toFailure } from "./Failure.ts"
import { loggerFor } from "./logging.ts"
import { Json, note } from "./terminal/output.ts"

const apiTasks = [
  login,
  logout,
  whoami,
  orgs,
  projects,
  backups,
  snapshots,
  operations,
  members,
  keys,
  secrets,
  domains,
  logs,
  db,
  gen,
  functions,
  triggers,
  queues,
  deadLetters,
  workflows,
  sandboxes,
  sandboxTemplates,
  auth,
  audit,
  usage,
  quotas,
  plans,
  billing,
  alerts,
  webhooks,
  templates,
  instances,
  hubs,
  regions,
  hosts,
  sign,
  signatures,
  users,
] as const

/** The commands that bring a whole hub's code along. Loading it would nearly double the time that the others take. */
const loadHubCommands = async () => {
  const [{ serve }, { dev }, { agent }, { admin }, { doctor }] = await Promise.all([
    import("./serve.ts"),
    import("./dev.ts"),
    import("./agent.ts"),
    import("./commands/admin.ts"),
    import("./commands/doctor.ts"),
  ])
  return { servers: [serve, dev, agent], hubTasks: [admin, doctor] }
}

const { servers, hubTasks } = apiTasks.some(({ name }) => name === process.argv[2])
  ? { servers: [], hubTasks: [] }
  : await loadHubCommands()
const commands = [...servers, ...apiTasks, ...hubTasks]

const roost = Command.make("roost").pipe(
  Command.withDescription("A backend for each tenant, asleep when idle and woken by the next request"),
  Command.withSubcommands(commands),
  Command.withGlobalFlags([Json]),
)

// A stray argument is often a secret, which should not be copied into a log as well.
const mistakeText = (error: CliError.NonShowHelpErrors): string =>
  error._tag === "UnexpectedArgument" ? "Too many arguments. Quote a value that has spaces." : error.message

/** By default a mistake prints the help on standard output, where a script expects a result. */
const presenter = CliOutput.layerPresenter({
  present: (event) =>
    event._tag === "InvalidInvocation"
      ? note(`roost: ${event.errors.map(mistakeText).join("\n")}\nSee: ${event.commandPath.join(" ")} --help`)
      : CliOutput.defaultPresenter.present(event),
})

/** An expected failure says all that it has to in its message. The parser has already printed its own. */
const report = (cause: Cause.Cause<{ readonly message: string }>): Effect.Effect<void> =>
  Option.match(Cause.findErrorOption(cause), {
    onNone: () => (Cause.hasInterruptsOnly(cause) ? Effect.void : Effect.logFatal(cause)),
    onSome: (error) =>
      CliError.isCliError(error) || error instanceof Exited ? Effect.void : note(`roost: ${toFailure(error).message}`),
  })

const isServing = (): boolean => {
  const invoked = process.argv.find((word) => commands.some(({ name }) => name === word))
  return servers.some(({ name }) => name === invoked)
}

const exitCodeOf = (exit: Exit.Exit<unknown, unknown>): number => {
  if (Exit.isSuccess(exit)) return 0
  // Ctrl-C is how a server is meant to end, but it leaves a task unfinished.
  if (Cause.hasInterruptsOnly(exit.cause)) return isServing() ? 0 : exitCodes.interrupted
  const error = Option.getOrUndefined(Cause.findErrorOption(exit.cause))
  if (error instanceof Exited) return error.code
  if (CliError.isCliError(error)) return error._tag === "ShowHelp" && error.errors.length === 0 ? 0 : exitCodes.invalid
  return error instanceof Error && !isServing() ? exitCodes[toFailure(error).kind] : exitCodes.failed
}

// A closed terminal should stop the instances too, and a closed or full log should stop nothing.
process.on("SIGHUP", () => process.kill(process.pid, "SIGTERM"))
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => stream.destroy())

NodeRuntime.runMain(
  Command.run(roost, { version: manifest.version }).pipe(
    Effect.tapCause(report),
    Effect.provide([NodeServices.layer, loggerFor("auto"), presenter]),
  ),
  { disableErrorReporting: true, teardown: (exit, end) => end(exitCodeOf(exit)) },
)
