/** The one way out of QuickJS. This folder runs inside it, beside a tenant's code, so nothing here is a guard. */
import { maxCallsInFlight } from "../sandbox/messages.ts"

declare const __host: (name: string, json: string, bytes?: ArrayBufferLike) => string | ArrayBuffer | undefined

const host = __host
Reflect.deleteProperty(globalThis, "__host")
const { parse, stringify } = JSON

const bufferOf = (bytes: Uint8Array): ArrayBufferLike =>
  bytes.length === bytes.buffer.byteLength ? bytes.buffer : bytes.slice().buffer

/** Calls one of the thread's own functions, which answer at once. */
export const native = <A>(name: string, args: ReadonlyArray<unknown>, bytes?: Uint8Array): A => {
  const answer = bytes === undefined ? host(name, stringify(args)) : host(name, stringify(args), bufferOf(bytes))
  return typeof answer === "string" ? parse(answer) : ((answer && new Uint8Array(answer)) as A)
}

export interface Outcome<A> {
  readonly value: A
  readonly bytes: Uint8Array
}

interface Settlement {
  readonly value?: unknown
  readonly error?: { readonly code: string; readonly message: string }
}

const pending = new Map<number, (settlement: Settlement, bytes: Uint8Array) => void>()
const waiting: Array<() => void> = []
let lastId = 0
let inFlight = 0

/** Gives the id under which the host is to settle it. */
export const expect = (onSettled: (settlement: Settlement, bytes: Uint8Array) => void): number => {
  pending.set(++lastId, onSettled)
  return lastId
}

export const forget = (id: number): boolean => pending.delete(id)

export const settle = (id: number, json: string, buffer?: ArrayBuffer): void => {
  const onSettled = pending.get(id)
  pending.delete(id)
  onSettled?.(parse(json), new Uint8Array(buffer ?? new ArrayBuffer(0)))
}

/** Calls one of the project's services. */
export const callWithBytes = <A>(name: string, input: object, bytes?: Uint8Array): Promise<Outcome<A>> => {
  // Made here, where its stack has the caller's line.
  const failure = new Error(name)
  return new Promise((resolve, reject) => {
    const json = stringify(input)
    const id = expect(({ value, error }, answer) => {
      inFlight--
      waiting.shift()?.()
      if (error === undefined) resolve({ value: value as A, bytes: answer })
      else reject(Object.assign(failure, error))
    })
    const send = (): void => {
      try {
        if (bytes === undefined) host(`call ${id} ${name}`, json)
        else host(`call ${id} ${name}`, json, bufferOf(bytes))
        inFlight++
      } catch (error) {
        forget(id)
        waiting.shift()?.()
        reject(Object.assign(failure, { code: "limit_exceeded", message: `${name}: ${Object(error).message}` }))
      }
    }
    if (inFlight < maxCallsInFlight) send()
    else waiting.push(send)
  })
}

export const call = <A>(name: string, input: object): Promise<A> =>
  callWithBytes<A>(name, input).then(({ value }) => value)

/** Spreading a number or a text would drop it, and the call would seem to have worked. */
export const fieldsOf = <A extends object>(options: A | undefined): Partial<A> => {
  if (options === undefined || (typeof options === "object" && !Array.isArray(options))) return options ?? {}
  throw Object.assign(new TypeError("Options are an object, as in { limit: 10 }"), { code: "invalid_input" })
}
