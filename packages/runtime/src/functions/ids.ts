import { randomUUID } from "node:crypto"

/** A UUID of version 7, which sorts by the millisecond of its making. */
export const newId = (): string => {
  const time = Date.now().toString(16).padStart(12, "0")
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`
}

export const isoTime = (millis: number): string => new Date(millis).toISOString()

export const isoTimeOrNull = (millis: number | null): string | null =>
  millis === null || millis === Infinity ? null : isoTime(millis)
