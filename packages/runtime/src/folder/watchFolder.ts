import { stat } from "node:fs/promises"
import { setTimeout as sleep } from "node:timers/promises"
import { messageOf } from "../Refusal.ts"

const pollMillis = 250

/** A text that changes whenever one of the files does. */
export const stateOf = async (paths: ReadonlyArray<string>): Promise<string> => {
  const describe = async (path: string): Promise<string> => {
    const { size, ctimeMs } = await stat(path)
    return `${path} ${size} ${ctimeMs}`
  }
  return (await Promise.all(paths.map(describe))).join("\n")
}

export interface Watched {
  /** The state when its files were last read. */
  readonly tried: string
  readonly state: () => Promise<string>
  readonly update: () => Promise<void>
}

/**
 * Updates as files change, until `stop` aborts. It polls, because that works before the folder exists and on mounted
 * folders, and it waits for a file to stay unchanged so as not to read half of one.
 */
export const watchFolder = async (watched: Watched, stop: AbortSignal): Promise<void> => {
  let previous = watched.tried
  let lastProblem: string | undefined
  while (!stop.aborted) {
    try {
      await sleep(pollMillis, undefined, { signal: stop })
      const state = await watched.state()
      const isSettled = state === previous
      previous = state
      if (isSettled && state !== watched.tried) await watched.update()
      lastProblem = undefined
    } catch (error) {
      if (!stop.aborted && messageOf(error) !== lastProblem) console.error(messageOf(error))
      lastProblem = messageOf(error)
    }
  }
}
