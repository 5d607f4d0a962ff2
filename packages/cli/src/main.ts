import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { versions } from "@roosthub/core/model"
import { Cause, Effect, Exit, Option } from "effect"
import { CliError, CliOutput, Command } from "effect/cli"
import { loadCommandTree } from "./commandTree.ts"
import { exitCodes, Exited, toFailure } from "./Failure.ts"
import { loggerFor } from "./logging.ts"
import { note } from "./terminal/output.ts"

const { roost, commands, servers } = await loadCommandTree(process.argv[2])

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
  Command.run(roost, { version: versions.product }).pipe(
    Effect.tapCause(report),
    Effect.provide([NodeServices.layer, loggerFor("auto"), presenter]),
  ),
  { disableErrorReporting: true, teardown: (exit, end) => end(exitCodeOf(exit)) },
)
