import { type Limits, defaultLimits } from "./Quota.ts"

export const monthOf = (now: number): { readonly start: number; readonly end: number } => {
  const date = new Date(now)
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()]
  return { start: Date.UTC(year, month), end: Date.UTC(year, month + 1) }
}

/** What a project or an org has used, in memory, so that checking a quota takes no query. */
export class Tally {
  calls = 0
  egressBytes = 0
  storageBytes = 0
  /** When the month that `calls` and `egressBytes` count ends. */
  resetsAt = 0

  /** Begins a new month if the last is over. */
  at(now: number): this {
    if (now >= this.resetsAt) {
      this.calls = this.egressBytes = 0
      this.resetsAt = monthOf(now).end
    }
    return this
  }
}

/** What an org's routes share. */
export class Account {
  readonly tally = new Tally()
  limits: Limits = defaultLimits
}
