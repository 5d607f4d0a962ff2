import type { Context } from "../sdk.ts"
import { expect, forget, native } from "./host.ts"

const setTimeout = (
  callback: (...args: Array<unknown>) => void,
  millis: unknown = 0,
  ...args: Array<unknown>
): number => {
  const id = expect(() => callback(...args))
  native("setTimer", [id, Number(millis) || 0])
  return id
}

export const timerGlobals: object = {
  setTimeout,
  clearTimeout: (id: number) => {
    if (forget(id)) native("clearTimer", [id])
  },
  queueMicrotask: (callback: () => void) => void Promise.resolve().then(callback),
}

export const retry: Context["retry"] = async (work, options = {}) => {
  const { attempts = 3, delay_ms = 100, backoff = "exponential", max_delay_ms = 10_000, ...unknown } = options
  const [stray] = Object.keys(unknown)
  if (stray !== undefined) throw new TypeError(`ctx.retry has no option "${stray}"`)
  if (!["linear", "exponential"].includes(backoff)) throw new TypeError('backoff must be "linear" or "exponential"')
  for (let attempt = 1; ; attempt++) {
    try {
      return await work(attempt)
    } catch (error) {
      if (!(attempt < attempts)) throw error
    }
    const pause = delay_ms * (backoff === "linear" ? attempt : 2 ** (attempt - 1))
    await new Promise((resolve) => setTimeout(resolve, Math.min(pause, max_delay_ms)))
  }
}
