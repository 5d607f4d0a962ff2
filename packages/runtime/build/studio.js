import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { replaced } from "./libraryPatch.js"

const target = "dist/studio-assets"

/** The library's Studio is built for a site's root. This copy has its router and its fonts under /_/. */
export const copyStudio = () => {
  const manifest = fileURLToPath(import.meta.resolve("@supabase/lite/dist/manifest.json"))
  const source = join(dirname(manifest), "..")
  const { file, css, assets } = Object.values(JSON.parse(readFileSync(manifest, "utf8"))).find((it) => it.isEntry)
  const read = (name) => readFileSync(join(source, name), "utf8")

  rmSync(target, { recursive: true, force: true })
  for (const asset of assets) cpSync(join(source, asset), join(target, asset.replace("assets/", "")))
  cpSync(join(source, "../../LICENSE"), join(target, "LICENSE"))
  cpSync("src/studio/entry.js", join(target, "entry.js"))
  const script = [
    ['base:"",ssrPath', 'base:"/_",ssrPath'],
    // What it tells a viewer names a flag of the library's.
    ["Admin mode is off, so studio", "You can only read. Studio"],
    [" may see under RLS. Restart without", " may see under RLS. It takes the role"],
    ['children:"--no-admin"})," for full access."', 'children:"developer"})," to do more."'],
  ].reduce((text, change) => replaced(text, ...change), read(file))
  writeFileSync(join(target, "studio.js"), script)
  writeFileSync(join(target, "studio.css"), replaced(read(css[0]), "/static/assets/", "/_/assets/"))
}
