import { fileURLToPath } from "node:url"

/** A file of the build. `src/` and `dist/` are siblings, so one relative path finds it from either, and from a bundle. */
export const builtFile = (name: string): string => fileURLToPath(new URL(`../dist/${name}`, import.meta.url))

export const programPath = (name: string): string => builtFile(`${name}.js`)
