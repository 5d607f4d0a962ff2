// Loading hundreds of modules one by one takes most of a cold start, and would make the image many times as large.
import { build } from "esbuild"
import { cpSync, globSync, rmSync } from "node:fs"
import { requireHttp } from "../../scripts/require-http.js"
import { buildSandbox } from "./build/functions.js"
import { keepSpellings } from "./build/libraryPatch.js"
import { preparePostgresImage } from "./build/postgresImage.js"
import { copyStudio } from "./build/studio.js"

const options = {
  // Over what tsc has written, where `programs.ts` finds them.
  outbase: "src",
  outdir: "dist",
  bundle: true,
  splitting: true,
  minifyWhitespace: true,
  lineLimit: 160,
  plugins: [requireHttp, keepSpellings],
  platform: "node",
  format: "esm",
  banner: {
    js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
  },
}

// These find WebAssembly beside their own files, or are for what the runtime never does.
const external = [
  "libpg-query",
  "pgsql-parser",
  "@electric-sql/*",
  "@supabase/pg-delta*",
  "postgres",
  "bun*",
  "cloudflare:*",
]

// A chunk is named for its content, so those of earlier builds would pile up.
for (const chunk of globSync("dist/*-????????.js")) rmSync(chunk)

const programs = [
  "main",
  "migrate",
  "mover",
  "exportPinned",
  "volume/databaseChecker",
  "postgres/thread/main",
  "functions/thread/main",
]
await build({ ...options, entryPoints: programs.map((name) => `src/${name}.ts`), external })
// As a library it shares Effect with the program that imports it.
await build({ ...options, entryPoints: ["src/index.ts"], external: [...external, "effect"] })

// Any image can take this one file in.
await build({ ...options, entryPoints: ["src/sandbox.ts"], splitting: false, outExtension: { ".js": ".mjs" } })
cpSync("starters", "dist/starters", { recursive: true })

await buildSandbox()
copyStudio()
preparePostgresImage()
