import { Effect, type Scope, Semaphore } from "effect"

/** One lock for each key, which costs nothing while nobody has or wants it. */
export class KeyedLock {
  private readonly locks = new Map<string, { readonly semaphore: Semaphore.Semaphore; users: number }>()

  private readonly holders: number

  /** So many can have a key's lock at once. */
  constructor(holders = 1) {
    this.holders = holders
  }

  isTaken(key: string): boolean {
    return this.locks.has(key)
  }

  /** Has the lock until the scope closes. */
  take(key: string): Effect.Effect<void, never, Scope.Scope> {
    const join = Effect.sync(() => {
      const lock = this.locks.get(key) ?? { semaphore: Semaphore.makeUnsafe(this.holders), users: 0 }
      this.locks.set(key, lock)
      lock.users++
      return lock
    })
    return Effect.acquireRelease(join, (lock) => Effect.sync(() => --lock.users === 0 && this.locks.delete(key))).pipe(
      Effect.flatMap(({ semaphore }) =>
        Effect.uninterruptibleMask((restore) =>
          Effect.andThen(
            restore(semaphore.take(1)),
            Effect.addFinalizer(() => semaphore.release(1)),
          ),
        ),
      ),
    )
  }

  around<A, E>(key: string, work: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.scoped(Effect.andThen(this.take(key), work))
  }
}
