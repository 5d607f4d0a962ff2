import { Command } from "effect/cli"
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
import { version } from "./commands/version.ts"
import { workflows } from "./commands/workflows.ts"
import { Json } from "./terminal/output.ts"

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
  version,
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

/** The `roost` command. It may lack the subcommands that are not `wanted`. */
export const loadCommandTree = async (wanted?: string) => {
  const { servers, hubTasks } = apiTasks.some(({ name }) => name === wanted)
    ? { servers: [], hubTasks: [] }
    : await loadHubCommands()
  const commands = [...servers, ...apiTasks, ...hubTasks]
  const roost = Command.make("roost").pipe(
    Command.withDescription("A backend for each tenant, asleep when idle and woken by the next request"),
    Command.withSubcommands(commands),
    Command.withGlobalFlags([Json]),
  )
  return { roost, commands, servers }
}
