import type { Log } from "../sdk.ts"
import { native } from "./host.ts"

const readable = (_name: string, value: unknown): unknown => {
  if (value instanceof Error) return Object.assign({ name: value.name, message: value.message }, value)
  if (value instanceof Map || value instanceof Set) return [...value]
  return typeof value === "bigint" ? `${value}` : value
}

/** A log must not fail its run, whatever it is given. */
const jsonOf = (value: unknown): string | undefined => {
  try {
    return JSON.stringify(value, readable)
  } catch (error) {
    return JSON.stringify(`(not JSON: ${String(error)})`)
  }
}

const textOf = (value: unknown): string => String(value)

export const show = (value: unknown): string =>
  typeof value === "object" && !(value instanceof Error) ? (jsonOf(value) ?? "undefined") : textOf(value)

const logger =
  (level: keyof Log) =>
  (message: unknown, data?: unknown): void =>
    native("log", [level, show(message), jsonOf(data)])

const printer =
  (level: keyof Log) =>
  (...values: Array<unknown>): void =>
    native("log", [level, values.map(show).join(" ")])

export const log: Log = { debug: logger("debug"), info: logger("info"), warn: logger("warn"), error: logger("error") }

const startedAt = new Map<string, number>()

export const console: object = {
  table: printer("info"),
  dir: printer("info"),
  trace: printer("debug"),
  assert: (holds: unknown, ...values: Array<unknown>) =>
    holds ? undefined : printer("error")("Assertion failed", ...values),
  time: (label = "default") => void startedAt.set(label, Date.now()),
  timeEnd: (label = "default") => log.info(`${label}: ${Date.now() - (startedAt.get(label) ?? NaN)} ms`),
  debug: printer("debug"),
  log: printer("info"),
  info: printer("info"),
  warn: printer("warn"),
  error: printer("error"),
}
