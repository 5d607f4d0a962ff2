import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"

const target = "dist/studio-assets"

const moved = (text, from, to) => {
  if (!text.includes(from)) throw new Error(`The library's Studio no longer has ${from}`)
  return text.replaceAll(from, to)
}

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
  writeFileSync(join(target, "studio.js"), moved(read(file), 'base:"",ssrPath', 'base:"/_",ssrPath'))
  writeFileSync(join(target, "studio.css"), moved(read(css[0]), "/static/assets/", "/_/assets/"))
}
