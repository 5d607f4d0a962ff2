/**
 * A backend prints into a named pipe. An ordinary pipe would break when the hub is killed, and end the backend at its
 * next line. This one fills up instead, and the next hub opens it and reads on.
 */
import { constants, openSync, readSync } from "node:fs"
import { Socket } from "node:net"
import type { LogFile } from "./LogFile.ts"
import { tolerating } from "./systemError.ts"

const pipeBytes = 65_536

/** For the backend. It is opened for reading too, so that the pipe never lacks a reader. */
export const openWriter = (path: string): number => openSync(path, constants.O_RDWR)

/** Copies a pipe into a log. Returns the function that takes what is left and stops. */
export const capture = (path: string, log: LogFile, onWritersGone: () => void): (() => void) => {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
  const reader = new Socket({ fd, readable: true, writable: false })
  reader.on("data", (chunk: Buffer) => log.append(chunk))
  reader.on("end", onWritersGone)
  reader.on("error", (error) => log.append(Buffer.from(`[the output cannot be read: ${error.message}]\n`)))
  return () => {
    if (!reader.destroyed) {
      const rest = Buffer.allocUnsafe(pipeBytes)
      log.append(rest.subarray(0, tolerating(["EAGAIN"], () => readSync(fd, rest)) ?? 0))
      reader.destroy()
    }
    log.finish()
  }
}
