import { Variable } from "@roosthub/core/internal/protocol/transport"
import { resolve } from "node:path"

/** What the hub tells both an instance and a mover. */
export interface ServerConfig {
  readonly host: string
  readonly port: number
  readonly dataDir: string
  readonly token: string
}

/** Environment variables, or a spare's assignment. */
export type Variables = Readonly<Record<string, string | undefined>>

const readText = (variables: Variables, name: string): string => {
  const value = variables[name]
  if (value === undefined || value === "") throw new Error(`${name} is not set`)
  return value
}

/** A variable that is a whole number. Without a `fallback` it is required. */
export const readWhole = (variables: Variables, name: string, min: number, max: number, fallback?: number): number => {
  const value = variables[name] || fallback === undefined ? Number(readText(variables, name)) : fallback
  if (Number.isInteger(value) && value >= min && value <= max) return value
  throw new Error(`${name} must be a whole number from ${min} to ${max}`)
}

/** Throws an error that names the variable at fault. */
export const readServerConfig = (variables: Variables): ServerConfig => ({
  token: readText(variables, Variable.token),
  host: variables.HOST || "127.0.0.1",
  port: readWhole(variables, "PORT", 0, 65_535),
  dataDir: resolve(readText(variables, "DATA_DIR")),
})
