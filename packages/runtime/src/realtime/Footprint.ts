import { Refusal } from "../Refusal.ts"

const maxBytes = 64 * 1024 * 1024
/** What a member takes beside what it has sent. */
const overheadBytes = 512

/** The memory that a project's members keep: their joins, tokens and presences. Anyone with the public key can add to it. */
export class Footprint {
  readonly #sizes = new WeakMap<object, Record<string, number>>()
  #total = 0

  /** Replaces what was counted for this part of the member, or refuses. */
  claim(member: object, part: "join" | "token" | "presence", bytes: number): void {
    const sizes = this.#sizes.get(member) ?? {}
    const growth = bytes + overheadBytes - (sizes[part] ?? 0)
    if (growth > 0 && this.#total + growth > maxBytes)
      throw new Refusal(429, "too_many_joins", "The project's channels hold as much as they may.")
    this.#total += growth
    this.#sizes.set(member, { ...sizes, [part]: bytes + overheadBytes })
  }

  release(member: object): void {
    for (const bytes of Object.values(this.#sizes.get(member) ?? {})) this.#total -= bytes
    this.#sizes.delete(member)
  }
}
