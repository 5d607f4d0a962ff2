import { randomBytes } from "node:crypto"
import { type Broadcast, encodeBroadcast, type Version } from "./frames.ts"
import { type Member, tell } from "./Member.ts"

interface Place {
  readonly topic: string
  readonly isPrivate: boolean
}

/** A broadcast as a trigger hears of it. `channel` has no prefix. */
export interface Published extends Broadcast {
  readonly channel: string
  readonly isPrivate: boolean
  readonly userId: string | null
}

const keyOf = ({ topic, isPrivate }: Place): string => `${isPrivate} ${topic}`

const presenceOf = (members: ReadonlyArray<Pick<Member, "presenceKey" | "tracked">>): object => {
  const byKey = Map.groupBy(
    members.filter(({ tracked }) => tracked !== undefined),
    ({ presenceKey }) => presenceKey,
  )
  return Object.fromEntries([...byKey].map(([key, alike]) => [key, { metas: alike.map(({ tracked }) => tracked) }]))
}

const seesPresence = (member: Member): boolean => member.followsPresence && member.standing.reads.has("presence")

/** Who is in which of a project's channels, with broadcast and presence among them. */
export class Channels {
  readonly #members = new Map<string, Set<Member>>()

  all(): ReadonlyArray<Member> {
    return [...this.#members.values()].flatMap((members) => [...members])
  }

  add(member: Member): void {
    this.#members.set(keyOf(member), (this.#members.get(keyOf(member)) ?? new Set()).add(member))
  }

  remove(member: Member): void {
    const members = this.#members.get(keyOf(member))
    if (members?.delete(member) !== true) return
    if (members.size === 0) this.#members.delete(keyOf(member))
    this.track(member, undefined)
  }

  broadcast(place: Place, broadcast: Broadcast, sender?: Member): void {
    const frames = new Map<Version, string | Buffer | undefined>()
    for (const member of this.#in(place)) {
      if ((member === sender && !member.hearsSelf) || !member.standing.reads.has("broadcast")) continue
      const { version } = member.peer
      const frame = frames.get(version) ?? encodeBroadcast(place.topic, broadcast, version)
      frames.set(version, frame)
      if (frame !== undefined) member.peer.sendFrame(frame)
    }
  }

  sendPresence(member: Member): void {
    if (seesPresence(member)) tell(member, "presence_state", presenceOf(this.#in(member)))
  }

  /** Replaces what the others see of a member. `undefined` is nothing. */
  track(member: Member, state: object | undefined): void {
    const leaves = presenceOf([member])
    const previous = member.tracked && { phx_ref_prev: member.tracked.phx_ref }
    if (state === undefined && previous === undefined) return
    member.tracked = state && { ...state, ...previous, phx_ref: randomBytes(9).toString("base64url") }
    const diff = { joins: presenceOf([member]), leaves }
    for (const other of this.#in(member).filter(seesPresence)) tell(other, "presence_diff", diff)
  }

  #in(place: Place): ReadonlyArray<Member> {
    return [...(this.#members.get(keyOf(place)) ?? [])]
  }
}
