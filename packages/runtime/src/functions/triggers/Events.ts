import type { TriggerKind } from "@roosthub/core/internal/protocol/functions"
import type { Published } from "../../realtime/Channels.ts"
import { overLimit } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime, newId } from "../ids.ts"
import type { StoredEvent } from "../jobs/Jobs.ts"
import type { Cause } from "../runs/Invocation.ts"
import { boundedJson } from "../services/Service.ts"
import { laneOf, listensTo } from "./rules.ts"

const maxFanOutMebibytes = 16

type Happening = Omit<StoredEvent, "id" | "time"> & { readonly service: TriggerKind }

export const changeOf = (old: unknown, next: unknown): Pick<StoredEvent, "type" | "old" | "new"> => ({
  type: old === undefined ? "created" : next === undefined ? "deleted" : "updated",
  old,
  new: next,
})

/** Turns what happens into a job for each trigger that listens, paused or not. */
export class Events {
  readonly #functions: Functions

  constructor(functions: Functions) {
    this.#functions = functions
  }

  /** So that a writer whom nobody listens to need not read the old value. */
  isHeard(service: TriggerKind): boolean {
    return this.#functions.triggers.all.some(({ rule }) => rule.kind === service)
  }

  /** Call it in the transaction of the write, which fails if the event cannot be kept. */
  emit(happening: Happening, cause?: Cause): void {
    const { jobs } = this.#functions
    const lanes = this.#lanesFor(happening)
    if (lanes.length > 1 && lanes.length * JSON.stringify(happening).length > maxFanOutMebibytes * 1024 * 1024)
      throw overLimit(`The events of one write may be ${maxFanOutMebibytes} MiB in all.`)
    const event = { id: newId(), time: isoTime(Date.now()), ...happening }
    for (const lane of lanes) {
      jobs.expectRoom(lane)
      jobs.add(lane, { event, cause })
    }
  }

  /** For a write that has been committed elsewhere, and so cannot be refused. */
  pass(event: StoredEvent & Happening, cause: Cause | undefined): void {
    for (const lane of this.#lanesFor(event)) this.#functions.jobs.add(lane, { event, cause })
  }

  /** Returns once the broadcast is on the disk, if a trigger listens for it. */
  async hear({ channel, event, payload, isPrivate, userId }: Published, cause?: Cause): Promise<void> {
    const { store, project, visit } = this.#functions
    const place = { service: "pubsub", type: event, channel } as const
    if (this.#lanesFor(place).length === 0) return
    const message = payload instanceof Uint8Array ? { base64: Buffer.from(payload).toString("base64") } : payload
    boundedJson("A broadcast that a trigger listens for", message, 2048)
    await project.expectRoom(visit)
    await store.write(() =>
      this.emit({ ...place, message, is_private: isPrivate, user_id: userId ?? undefined }, cause),
    )
  }

  #lanesFor(happening: Happening): ReadonlyArray<string> {
    const listening = this.#functions.triggers
      .ofKind(happening.service)
      .filter(({ rule }) => listensTo(rule, happening))
    return listening.map(laneOf)
  }
}
