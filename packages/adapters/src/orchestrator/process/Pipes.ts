import { execFile } from "node:child_process"
import { existsSync, renameSync, rmSync, statSync } from "node:fs"
import { promisify } from "node:util"
import type { Layout } from "./Layout.ts"

const batchSize = 16

const isPipe = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFIFO() === true

/**
 * Makes named pipes. That takes a process, and forking the hub stalls it for milliseconds, so one process makes many.
 * None is used twice, because a stray process of an instance may still hold it.
 */
export class Pipes {
  private readonly batch: ReadonlyArray<string>
  private making: Promise<unknown> | null = null

  constructor(layout: Layout) {
    this.batch = Array.from({ length: batchSize }, (_, index) => layout.unusedPipe(index))
  }

  async ensure(path: string): Promise<void> {
    while (!existsSync(path)) {
      const unused = this.making === null ? this.batch.find(isPipe) : undefined
      if (unused === undefined) await (this.making ??= this.makeBatch().finally(() => (this.making = null)))
      else renameSync(unused, path)
    }
  }

  private async makeBatch(): Promise<void> {
    // A tool that copies the data directory may have left plain files under these names.
    for (const path of this.batch) rmSync(path, { force: true })
    await promisify(execFile)("mkfifo", ["-m", "600", ...this.batch])
  }
}
