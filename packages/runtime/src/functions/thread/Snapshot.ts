const block = 4096
const wasmPage = 65_536
/** Emscripten puts the stack between the static data and the heap. This is its size in this build of QuickJS. */
const stackBytes = 5 * 1024 * 1024

const zeros = Buffer.alloc(wasmPage)

const isClean = (memory: Buffer, start: number, length: number): boolean =>
  memory.compare(zeros, 0, length, start, start + length) === 0

/**
 * All the state that QuickJS has between two calls. Putting it back makes a fresh context in a twentieth of the time that
 * building one takes, and leaves nothing to free.
 */
export class Snapshot {
  readonly #statics: Buffer
  readonly #heapStart: number
  readonly #heap: Buffer

  /** `firstAllocation` is an address that `malloc` gave before anything else had asked. */
  constructor(buffer: ArrayBuffer, firstAllocation: number) {
    const memory = Buffer.from(buffer)
    let end = memory.length
    while (isClean(memory, end - block, block)) end -= block
    const staticsEnd = firstAllocation - stackBytes
    if (staticsEnd < block || !isClean(memory, staticsEnd + block, wasmPage))
      throw new Error("This is another build of QuickJS than the one that Roost is made for")
    this.#statics = Buffer.from(memory.subarray(0, staticsEnd))
    this.#heapStart = firstAllocation - block
    this.#heap = Buffer.from(memory.subarray(this.#heapStart, end))
  }

  restore(buffer: ArrayBuffer): void {
    const memory = new Uint8Array(buffer)
    memory.set(this.#statics)
    memory.set(this.#heap, this.#heapStart)
  }
}

/** Only a fault in QuickJS could show a run what an earlier one has left. Pages that were never used stay unmapped. */
export const wipe = (buffer: ArrayBuffer): void => {
  const memory = Buffer.from(buffer)
  for (let start = 0; start < memory.length; start += wasmPage)
    if (!isClean(memory, start, wasmPage)) memory.fill(0, start, start + wasmPage)
}
