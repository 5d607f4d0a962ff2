import { defineConfig } from "vitest/config"
import { LongestFirst } from "./test/support/LongestFirst.ts"

export default defineConfig({
  ssr: { resolve: { conditions: ["@roosthub/source"] } },
  test: {
    include: ["packages/*/test/**/*.test.ts", "test/**/*.test.ts", "examples/**/*.test.ts"],
    globalSetup: "test/support/globalSetup.ts",
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Most tests wait on real processes, so more workers than this only make them compete.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
  },
})
