import { spawn } from "node:child_process"
import { once } from "node:events"
import type { IncomingMessage, ServerResponse } from "node:http"
import { programPath } from "../programs.ts"
import type { Pinned } from "../project/Engine.ts"

const program = programPath("exportPinned")

/**
 * Answers an export of a project whose database is pinned until `unpinned` fires.
 *
 * Another process does the reading, because closing the database's file in this one would drop its lock, and so that
 * hashing does not delay other projects.
 */
export const exportInProcess = async (
  { folder, omitted, unpinned }: Pinned,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> => {
  if (response.destroyed) return
  const child = spawn(process.execPath, [program, folder, ...omitted], {
    env: {},
    stdio: ["pipe", "pipe", "ignore"],
  })
  await once(child, "spawn")
  const ended = once(child, "close")
  const cutOff = (): void => {
    // At once, so that nothing which is read from here on is sent.
    child.stdout.destroy()
    child.kill("SIGKILL")
    response.destroy()
  }
  unpinned.addEventListener("abort", cutOff)
  response.once("close", cutOff)
  child.stdin.on("error", cutOff)
  if (unpinned.aborted || response.destroyed) cutOff()

  request.pipe(child.stdin)
  response.writeHead(200, { "content-type": "application/octet-stream" })
  child.stdout.pipe(response, { end: false })
  const [code, signal]: ReadonlyArray<unknown> = await ended
  unpinned.removeEventListener("abort", cutOff)
  unpinned.throwIfAborted()
  if (response.destroyed) return
  if (code !== 0) throw new Error(`The export's process ended early (${String(signal ?? code)})`)
  response.end()
}
