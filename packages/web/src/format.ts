import type { DateTime } from "effect"

export const count = (value: number): string =>
  value.toLocaleString("en", { notation: value >= 100_000 ? "compact" : "standard", maximumFractionDigits: 1 })

export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? "" : "s"}`

export const bytes = (value: number): string => {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, value)) / 3))
  return `${count(value / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`
}

export const seconds = (value: number): string => {
  if (value < 60) return `${count(value)} s`
  if (value < 3600) return `${count(value / 60)} min`
  return value < 172_800 ? `${count(value / 3600)} h` : `${count(value / 86_400)} days`
}

export const millis = (value: number | null): string =>
  value === null ? "–" : value < 1000 ? `${count(value)} ms` : seconds(value / 1000)

export const moment = (time: DateTime.Utc | string | null): string =>
  time === null
    ? "–"
    : new Date(typeof time === "string" ? time : time.epochMilliseconds).toLocaleString("en", {
        dateStyle: "medium",
        timeStyle: "short",
      })

/** From `restore_test` to "Restore test". */
export const words = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ")

export const place = ({
  orchestrator,
  region,
}: {
  readonly orchestrator: string
  readonly region: string | null
}): string => (region === null ? orchestrator : `${orchestrator}, ${region}`)

/** Some currencies have no cents, and their smallest unit is the whole one. */
export const money = (smallestUnits: number, currency: string): string => {
  const format = new Intl.NumberFormat("en", { style: "currency", currency })
  return format.format(smallestUnits / 10 ** (format.resolvedOptions().maximumFractionDigits ?? 2))
}
