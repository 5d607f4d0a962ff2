/** What passes between the runtime, a sandbox's thread and the script inside it. */

/** A script's further calls wait in its own memory. */
export const maxCallsInFlight = 16
export const maxMessageBytes = 16 * 1024 * 1024
/** A message of this size is worth a thought: it is counted, and parsed in its project's turn. */
export const largeMessageBytes = 64 * 1024
export const maxLogLines = 200
export const maxLogLength = 4096

export interface FileField {
  readonly name: string
  readonly type: string
  /** Where it is in the message's bytes. */
  readonly range: readonly [start: number, end: number]
}

/** Without a `text`, the content is in the bytes that come with the message. */
export interface Body {
  readonly format: "none" | "json" | "text" | "form" | "multipart" | "bytes"
  readonly text?: string | undefined
  readonly fields?: ReadonlyArray<readonly [field: string, string | FileField]> | undefined
}

export interface GuestRequest {
  readonly method: string
  readonly path: string
  readonly url: string
  readonly params: Readonly<Record<string, string>>
  readonly query: Readonly<Record<string, string>>
  readonly headers: Readonly<Record<string, string>>
  readonly body: Body
  /** How many of the message's bytes are the body as it was sent. */
  readonly length: number
  readonly user?: object | undefined
}

export interface GuestInput {
  readonly entry: string
  /** They go on `ctx` as they are. */
  readonly fields: object
  readonly request: GuestRequest
}

export interface GuestAnswer {
  readonly statusCode: number
  readonly headers: Readonly<Record<string, string | ReadonlyArray<string>>>
  readonly body: Body
}

export interface Program {
  /** Stands for the project. A thread wipes its memory between two owners. */
  readonly owner: number
  /** JavaScript, by name. */
  readonly modules: ReadonlyMap<string, string>
  /** A `GuestInput`. */
  readonly json: string
  readonly bytes: Uint8Array | undefined
  readonly memoryMebibytes: number
  /** `undefined` if the function may not read them. */
  readonly secrets: Readonly<Record<string, string>> | undefined
}

export interface Compiled {
  readonly code: string
  /** `takes` are the names that it imports from that module. */
  readonly imports: ReadonlyArray<{
    readonly name: string
    readonly place: string
    readonly takes: ReadonlyArray<string>
  }>
  /** With `*` if it may have others. */
  readonly exports: ReadonlyArray<string>
}

export interface Failure {
  readonly code: string
  readonly message: string
  readonly stack?: string | undefined
}

export const sizeOf = ({ json, bytes }: { readonly json: string; readonly bytes?: Uint8Array | undefined }): number =>
  json.length + (bytes?.length ?? 0)

export const outOfMemory = (mebibytes: number): Failure => ({
  code: "out_of_memory",
  message: `It needed more than its ${mebibytes} MB of memory.`,
})

export type ToThread =
  | ({ readonly kind: "run" } & Program)
  | { readonly kind: "settle"; readonly id: number; readonly json: string; readonly bytes: Uint8Array | undefined }
  | { readonly kind: "compile"; readonly name: string; readonly source: string }

/** `json` is the script's own word, and is checked like any input. */
export type Ending =
  | { readonly json: string; readonly bytes: Uint8Array | undefined }
  | { readonly compiled: Compiled }
  | { readonly failure: Failure }

export interface HostCall {
  readonly id: number
  readonly name: string
  readonly json: string
  readonly bytes: Uint8Array | undefined
}

export interface Logged {
  readonly level: "debug" | "info" | "warn" | "error"
  readonly message: string
  readonly data: string | undefined
}

export type FromThread =
  | { readonly kind: "ready" }
  | ({ readonly kind: "call" } & HostCall)
  | ({ readonly kind: "log" } & Logged)
  /** A large answer has left the thread's queue. */
  | { readonly kind: "taken"; readonly size: number }
  /** A thread that is spent is to get no more work. `hasWaited` tells whether the task spent time off the CPU. */
  | { readonly kind: "end"; readonly ending: Ending; readonly isSpent: boolean; readonly hasWaited: boolean }
