import type { WebSocket } from "ws"
import { log } from "../instance/log.ts"
import { messageOf } from "../Refusal.ts"
import { decode, encode, type Message, type Version } from "./frames.ts"

const mebibyte = 1024 * 1024
export const maxFrameBytes = mebibyte
/** Enough for the changes of one large transaction, which are written before the socket can send any. */
const maxBacklogBytes = 8 * mebibyte
/** Past this for all of a project's sockets together, any that is behind at all is dropped. */
const maxTotalBacklogBytes = 64 * mebibyte
/** Past this, so is any that is due a large frame. One row sent to all could otherwise take gigabytes. */
const ceilingBytes = 256 * mebibyte
const behindBytes = 64 * 1024
const messagesPerSecond = 200
const burst = 2000
const pingMillis = 30_000
const policyViolation = 1008

/** The bytes that a project's sockets have not yet sent. */
export interface Backlog {
  bytes: number
}

/** One WebSocket, held to its limits. It hands over one message at a time, and reads no more meanwhile. */
export class Peer {
  readonly version: Version
  /** Resolves once no more messages will be handed over. */
  readonly closed: Promise<void>
  readonly #socket: WebSocket
  readonly #backlog: Backlog
  #work = Promise.resolve()
  #waiting = 0
  #allowance = burst
  #allowanceAt = performance.now()
  #hasAnswered = true

  constructor(socket: WebSocket, version: Version, backlog: Backlog, onMessage: (message: Message) => Promise<void>) {
    this.version = version
    this.#socket = socket
    this.#backlog = backlog
    // A browser answers pings even in a tab whose timers, and so whose heartbeats, it has slowed.
    const pinging = setInterval(() => this.#ping(), pingMillis)
    socket.on("pong", () => (this.#hasAnswered = true))
    socket.on("message", (bytes: Buffer, isBinary) => this.#receive(decode(bytes, isBinary), onMessage))
    // It has sent the client the reason, and is closing.
    socket.on("error", () => undefined)
    this.closed = new Promise((resolve) => socket.once("close", resolve)).then(() => {
      clearInterval(pinging)
      return this.#work
    })
  }

  get isOpen(): boolean {
    return this.#socket.readyState === this.#socket.OPEN
  }

  send(message: Message): void {
    this.sendFrame(encode(message, this.version))
  }

  sendFrame(frame: string | Buffer): void {
    if (!this.isOpen) return
    const behind = this.#socket.bufferedAmount
    const total = this.#backlog.bytes
    const isBehind = behind > (total > maxTotalBacklogBytes ? behindBytes : maxBacklogBytes)
    if (isBehind || (total > ceilingBytes && frame.length > behindBytes)) {
      log("warn", `A Realtime client was dropped, because it was ${behind} bytes behind`)
      return this.drop()
    }
    this.#backlog.bytes += frame.length
    this.#socket.send(frame, () => (this.#backlog.bytes -= frame.length))
  }

  drop(): void {
    this.#socket.terminate()
  }

  #ping(): void {
    if (!this.#hasAnswered && this.#waiting === 0) return this.drop()
    this.#hasAnswered = false
    this.#socket.ping()
  }

  #takeAllowance(): boolean {
    const now = performance.now()
    this.#allowance = Math.min(burst, this.#allowance + ((now - this.#allowanceAt) / 1000) * messagesPerSecond) - 1
    this.#allowanceAt = now
    return this.#allowance >= 0
  }

  #receive(message: Message | undefined, onMessage: (message: Message) => Promise<void>): void {
    if (!this.isOpen) return
    if (message === undefined) return this.#socket.close(policyViolation, "The message is malformed")
    if (!this.#takeAllowance())
      return this.#socket.close(policyViolation, `Over ${messagesPerSecond} messages a second`)
    this.#hasAnswered = true
    this.#waiting += 1
    this.#socket.pause()
    this.#work = this.#work
      .then(() => onMessage(message))
      .catch((error: unknown) => {
        log("error", `Realtime failed: ${messageOf(error)}`)
        this.drop()
      })
      .finally(() => --this.#waiting === 0 && this.#socket.resume())
  }
}
