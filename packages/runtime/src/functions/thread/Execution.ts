import {
  type Ending,
  type FromThread,
  maxCallsInFlight,
  maxLogLength,
  maxLogLines,
  outOfMemory,
  type Program,
} from "../sandbox/messages.ts"
import { type Machine, sdkName, type World } from "./Machine.ts"
import { callNative, type Native, natives } from "./natives.ts"

const maxTimers = 1000
/** Room for the longest secret, so that none is cut in two before it has been masked. */
const maskingRoom = 16_384 * 3
const levels = ["debug", "info", "warn", "error"] as const

const cut = (text: unknown): string => String(text).slice(0, maxLogLength + maskingRoom)

const maxValues = 500_000

/** Parsing takes time by the count of values, on the thread that all projects share. */
const checkValues = (json: string): void => {
  let [count, isInText] = [0, false]
  for (let index = 0; json.length > maxValues && index < json.length; index++) {
    const character = json[index]
    if (character === "\\") index++
    else if (character === '"') isInText = !isInText
    else if (!isInText && (character === "," || character === "[" || character === "{") && ++count > maxValues)
      throw new RangeError(`One call may pass ${maxValues} values`)
  }
}

const ownFrames = (stack: string): string | undefined =>
  stack
    .split("\n")
    .filter((line) => line.trim() !== "" && !line.includes(sdkName) && !line.includes("(native)"))
    .slice(0, 20)
    .join("\n") || undefined

/** One run of a function in this thread. */
export class Execution implements World {
  readonly modules: Program["modules"]
  readonly memoryMebibytes: number
  readonly #program: Program
  readonly #machine: Machine
  readonly #post: (message: FromThread) => void
  readonly #timers = new Map<number, NodeJS.Timeout>()
  readonly #onTimer: (id: number) => void
  #calls = 0
  #lines = 0
  #ending: Ending | undefined

  constructor(program: Program, machine: Machine, post: (message: FromThread) => void, onTimer: (id: number) => void) {
    this.modules = program.modules
    this.memoryMebibytes = program.memoryMebibytes
    this.#program = program
    this.#machine = machine
    this.#post = post
    this.#onTimer = onTimer
  }

  /** `undefined` while the script has something to wait for. */
  get ending(): Ending | undefined {
    if (this.#machine.isOutOfMemory) return { failure: outOfMemory(this.memoryMebibytes) }
    if (this.#ending !== undefined || this.#calls + this.#timers.size > 0) return this.#ending
    return { failure: { code: "never_settles", message: "It waits for a promise that nothing can settle." } }
  }

  start(): void {
    this.#machine.enter("start", this.#program.json, this.#program.bytes)
  }

  settle(id: number, json: string, bytes: Uint8Array | undefined): void {
    this.#calls--
    this.#machine.enter("settle", id, json, bytes)
  }

  fire(id: number): void {
    this.#timers.delete(id)
    this.#machine.enter("settle", id, "{}")
  }

  close(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer)
  }

  call(name: string, json: string, bytes: Uint8Array | undefined): string | Uint8Array | undefined {
    if (this.#ending !== undefined) return undefined
    checkValues(json)
    if (name === "finish") return void (this.#ending = { json, bytes })
    const [verb, id, service] = name.split(" ")
    if (verb !== "call" || service === undefined) return callNative(this.#nativeOf(name), json, bytes)
    if (this.#calls >= maxCallsInFlight) throw new RangeError("Too many calls are under way")
    this.#calls++
    this.#post({ kind: "call", id: Number(id), name: service, json, bytes })
    return undefined
  }

  #nativeOf(name: string): Native | undefined {
    switch (name) {
      case "fail":
        return (_, message: unknown, stack: unknown) => {
          this.#ending = { failure: { code: "threw", message: cut(message), stack: ownFrames(cut(stack ?? "")) } }
        }
      case "log":
        return (_, level: unknown, message: unknown, data: unknown) => this.#log(level, message, data)
      case "secret":
        return (_, secret: string) => this.#secret(secret)
      case "setTimer":
        return (_, id: number, millis: number) => this.#setTimer(id, millis)
      case "clearTimer":
        return (_, id: number) => (clearTimeout(this.#timers.get(id)), this.#timers.delete(id))
      default:
        return Object.hasOwn(natives, name) ? natives[name] : undefined
    }
  }

  #log(given: unknown, message: unknown, data: unknown): void {
    const level = levels.find((each) => each === given) ?? "info"
    if (++this.#lines <= maxLogLines)
      this.#post({ kind: "log", level, message: cut(message), data: typeof data === "string" ? cut(data) : undefined })
    else if (this.#lines === maxLogLines + 1)
      this.#post({ kind: "log", level: "warn", message: `Lines past ${maxLogLines} are dropped.`, data: undefined })
  }

  #secret(name: string): string | undefined {
    const { secrets } = this.#program
    if (secrets === undefined) throw new Error('The function may not use "secrets". Add that to its services.')
    return Object.hasOwn(secrets, name) ? secrets[name] : undefined
  }

  #setTimer(id: number, millis: number): void {
    if (this.#timers.size >= maxTimers) throw new RangeError(`At most ${maxTimers} timers can be set at once`)
    clearTimeout(this.#timers.get(id))
    this.#timers.set(id, setTimeout(this.#onTimer, Math.min(Math.max(0, millis), 2 ** 31 - 1), id))
  }
}
