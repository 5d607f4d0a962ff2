import { build } from "esbuild"
import { copyFileSync } from "node:fs"
import { fileURLToPath } from "node:url"

/** What a sandbox loads: QuickJS, and the SDK that runs inside it. */
export const buildSandbox = async () => {
  copyFileSync(fileURLToPath(import.meta.resolve("@jitl/quickjs-wasmfile-release-sync/wasm")), "dist/quickjs.wasm")
  await build({
    entryPoints: ["src/functions/guest/main.ts"],
    outfile: "dist/guest.js",
    bundle: true,
    format: "iife",
    target: "es2023",
    // QuickJS keeps each function's text, and every run begins with a copy of all that it keeps.
    minifyWhitespace: true,
    minifySyntax: true,
  })
}
