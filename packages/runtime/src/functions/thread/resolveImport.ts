import { posix } from "node:path"

/**
 * The name of the module that `importer` means. `./lib/a.ts`, `./lib/a.js` and `./lib/a` are one module, and without a
 * leading dot a path begins at the project's root. `undefined` if it leads out of the project.
 */
export const resolveImport = (importer: string, specifier: string): string | undefined => {
  const from = /^\.\.?\//.test(specifier) ? posix.dirname(importer) : "."
  const name = posix.join(from, specifier.replace(/\.m?[jt]s$/i, ""))
  return name.startsWith("..") ? undefined : name
}
