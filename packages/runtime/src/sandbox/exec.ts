import type { CommandToRun } from "@roosthub/core/internal/protocol/transport"
import { statSync } from "node:fs"
import type { ServerResponse } from "node:http"
import { join } from "node:path"
import type { Readable } from "node:stream"
import { setTimeout as sleep } from "node:timers/promises"
import type { Children } from "./Children.ts"
import { Mistake } from "./Workspace.ts"

const maxAtOnce = 32
const quietMillis = 50
/** What a command has put in the background keeps its pipes open, and may never stop writing to them. */
const maxLingerMillis = 1000

/** Makes the function that runs a command, and answers with a line of JSON for each piece of output and for its end. */
export const makeExec = (children: Children, root: string) => {
  let running = 0

  const run = async ({ command, cwd = ".", env, stdin, timeout_seconds }: CommandToRun, response: ServerResponse) => {
    const folder = join(root, cwd)
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory() !== true)
      throw new Mistake(400, `"${cwd}" is not a folder.`)
    const child = children.start(command, folder, env)
    const outputs: Readonly<Record<string, Readable>> = { stdout: child.process.stdout, stderr: child.process.stderr }
    const tell = (event: object): boolean => response.write(`${JSON.stringify(event)}\n`)
    let heardAt = 0
    let isOver = false
    let timed_out = false

    response.writeHead(200, { "content-type": "application/x-ndjson" }).flushHeaders()
    const resume = (): void => Object.values(outputs).forEach((output) => output.resume())
    response.on("drain", resume).on("close", () => {
      if (!isOver) child.kill()
      isOver = true
      resume()
    })
    for (const [type, output] of Object.entries(outputs)) {
      output.setEncoding("utf8").on("data", (text: string) => {
        heardAt = performance.now()
        if (!isOver && !tell({ type, text })) output.pause()
      })
    }
    child.process.stdin.end(stdin)
    const timer = setTimeout(() => {
      timed_out = true
      child.kill()
    }, timeout_seconds * 1000)

    const { code, problem } = await child.ended
    clearTimeout(timer)
    heardAt = performance.now()
    const isOpen = (): boolean => !isOver && Object.values(outputs).some(({ destroyed }) => !destroyed)
    for (let lingered = 0; isOpen() && lingered < maxLingerMillis;) {
      await sleep(5)
      if (response.writableNeedDrain) heardAt = performance.now()
      else if (performance.now() - heardAt > quietMillis) break
      else lingered += 5
    }
    if (problem !== null) tell({ type: "stderr", text: `${problem}\n` })
    tell({ type: "exit", exit_code: code, timed_out })
    isOver = true
    response.end()
  }

  return async (call: CommandToRun, response: ServerResponse): Promise<void> => {
    if (running >= maxAtOnce) throw new Mistake(409, `The sandbox is running its limit of ${maxAtOnce} commands.`)
    running++
    await run(call, response).finally(() => running--)
  }
}
