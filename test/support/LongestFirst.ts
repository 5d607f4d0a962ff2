import { basename } from "node:path"
import { BaseSequencer } from "vitest/node"

/** Short files that run long. Vitest would leave them to the end, with one worker idle. */
const slow = [
  "installs",
  "hosts",
  "operationCrashes",
  "chaos",
  "clusterFaults",
  "docker",
  "providers",
  "diskRecovery",
].map((name) => `${name}.test.ts`)

export class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isSlow = ({ moduleId }) => Number(slow.includes(basename(moduleId)))
    return (await super.sort(files)).toSorted((a, b) => isSlow(b) - isSlow(a))
  }
}
