// The command is bundled, because a hub that loads only the parts of Effect that it uses is much smaller.
import { build } from "esbuild"
import { rmSync } from "node:fs"
import { resolve, sep } from "node:path"
import { requireHttp } from "../../scripts/require-http.js"

/** The proxy uses only undici's `Client`. The package's index would also load fetch, WebSocket, caches and mocks. */
const undiciClientOnly = {
  name: "undici-client-only",
  setup: ({ onResolve, onLoad }) => {
    onResolve({ filter: /^undici$/ }, ({ importer, resolveDir }) =>
      importer.startsWith(resolve("../proxy/") + sep)
        ? { path: "undici", namespace: "client-only", pluginData: resolveDir }
        : undefined,
    )
    onLoad({ filter: /./, namespace: "client-only" }, ({ pluginData }) => ({
      contents: 'export { default as Client } from "undici/lib/dispatcher/client.js"',
      resolveDir: pluginData,
    }))
  },
}

rmSync("dist", { recursive: true, force: true })

await build({
  entryPoints: ["src/main.ts"],
  outdir: "dist",
  bundle: true,
  splitting: true,
  minifyWhitespace: true,
  lineLimit: 160,
  plugins: [requireHttp, undiciClientOnly],
  platform: "node",
  format: "esm",
  // These find programs, pages and schemas beside their own files.
  external: ["@roosthub/runtime", "@roosthub/web", "dockerode"],
  // For the dependencies that are CommonJS.
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
})
