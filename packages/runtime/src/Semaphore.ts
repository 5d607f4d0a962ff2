interface Waiter {
  readonly permits: number
  readonly admit: () => void
}

/** A counting lock, first come first served, so that one who needs every permit is not starved by the rest. */
export class Semaphore {
  #free: number
  readonly #waiters: Array<Waiter> = []

  constructor(permits: number) {
    this.#free = permits
  }

  get isFree(): boolean {
    return this.#free > 0
  }

  /** Waits for permits. The caller must `release` as many. */
  acquire(permits = 1): Promise<void> {
    return new Promise((admit) => {
      this.#waiters.push({ permits, admit })
      this.#admit()
    })
  }

  /** Gives permits back. */
  release(permits = 1): void {
    this.#free += permits
    this.#admit()
  }

  /** Holds permits while `work` runs. */
  async hold<A>(permits: number, work: () => Promise<A>): Promise<A> {
    await this.acquire(permits)
    try {
      return await work()
    } finally {
      this.release(permits)
    }
  }

  #admit(): void {
    for (let next = this.#waiters[0]; next !== undefined && next.permits <= this.#free; next = this.#waiters[0]) {
      this.#waiters.shift()
      this.#free -= next.permits
      next.admit()
    }
  }
}
