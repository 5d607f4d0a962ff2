import { maxEntries, VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { tooManyEntries } from "../Layout.ts"

// A tar's headers, long names, attributes and padding are not the project's data, but must be bounded too.
const overheadBytes = 1024 * 1024
const overheadBytesAnEntry = 4096

/** Counts what a tar holds, and throws as soon as that is too much. */
export class Allowance {
  readonly #maxBytes: number
  #entries = 0
  #declaredBytes = 0
  #expandedBytes = 0

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  countEntry(size: number): void {
    this.#entries += 1
    this.#declaredBytes += size
    // The folder itself may be an entry too.
    if (this.#entries > maxEntries + 1) throw tooManyEntries()
    if (this.#declaredBytes > this.#maxBytes) throw this.#tooLarge()
  }

  countExpanded(bytes: number): void {
    this.#expandedBytes += bytes
    const overhead = overheadBytes + this.#entries * overheadBytesAnEntry
    if (this.#expandedBytes > this.#maxBytes + overhead) throw this.#tooLarge()
  }

  #tooLarge(): VolumeFault {
    return new VolumeFault("archive_too_large", `The archive expands to more than the ${this.#maxBytes} bytes allowed.`)
  }
}
