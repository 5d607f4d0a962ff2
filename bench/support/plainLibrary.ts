/** `@supabase/lite` on PGlite as it comes. It opens or creates a folder, reads a row, and prints what that took. */
import { App } from "@supabase/lite"
import { createPgliteConnection } from "@supabase/lite/pglite"
import { existsSync } from "node:fs"

const [url = "", table = ""] = process.argv.slice(2)
const isNew = !existsSync(url)

const began = performance.now()
const connection = await createPgliteConnection({ url })
const app = new App({ connection, auth: { enabled: true, jwt_secret: "a secret of at least thirty-two characters" } })
if (isNew) {
  await app.ensureSystemSchema()
  await connection.exec(table)
}
const rows = await (await app.fetch(new Request("http://localhost/rest/v1/items"))).text()
const millis = performance.now() - began
if (!rows.includes("first row")) throw new Error(`The row is missing from ${rows}`)

console.log(millis, process.memoryUsage.rss())
await connection.close()
process.exit(0)
