import { Variable } from "@roosthub/core/protocol"
import { type FunctionLimits, readFunctionLimits } from "../functions/limits.ts"
import { defaultMigrationSeconds, defaultStatementSeconds } from "../project/Engine.ts"
import { type EngineName, engineNames } from "../project/Project.ts"
import { readServerConfig, readWhole, type ServerConfig, type Variables } from "./ServerConfig.ts"

/** How an instance runs. */
export interface InstanceConfig extends ServerConfig {
  readonly engine: EngineName
  readonly hostProject?: string | undefined
  readonly statementSeconds: number
  readonly maxOpenProjects: number
  readonly idleSeconds: number
  readonly migrationSeconds: number
  readonly functionLimits: FunctionLimits
}

// `setTimeout` fires at once when given more than about 24 days.
const maxSeconds = 2_000_000

const readEngine = (variables: Variables): EngineName => {
  const engine = engineNames.find((name) => name === (variables[Variable.engine] || "sqlite"))
  if (engine === undefined) throw new Error(`${Variable.engine} must be ${engineNames.join(" or ")}`)
  return engine
}

/** Reads the configuration, or throws an error that names the variable at fault. */
export const readConfig = (variables: Variables): InstanceConfig => {
  const engine = readEngine(variables)
  const seconds = (name: string, fallback: number): number => readWhole(variables, name, 1, maxSeconds, fallback)
  return {
    ...readServerConfig(variables),
    engine,
    hostProject: variables[Variable.hostProject],
    functionLimits: readFunctionLimits(variables),
    maxOpenProjects: readWhole(variables, "ROOST_MAX_OPEN_PROJECTS", 1, 1_000_000, 500),
    // Postgres is slow to open and has the instance to itself, so it sleeps only with that.
    idleSeconds: seconds("ROOST_PROJECT_IDLE_SECONDS", engine === "postgres" ? maxSeconds : 300),
    migrationSeconds: seconds("ROOST_MIGRATION_TIMEOUT_SECONDS", defaultMigrationSeconds),
    statementSeconds: seconds("ROOST_STATEMENT_TIMEOUT_SECONDS", defaultStatementSeconds),
  }
}
