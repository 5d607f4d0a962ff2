// Starts Vite. Roost's image has the packages in /node_modules, and anywhere else they are installed first.
import { execFileSync } from "node:child_process"
import { existsSync } from "node:fs"

if (!["node_modules/.package-lock.json", "/node_modules/vite"].some(existsSync)) {
  console.log("Installing the packages, which takes the npm registry.")
  execFileSync("npm", ["install", "--include=dev", "--no-audit", "--no-fund"], { stdio: "inherit" })
}

const { createServer } = await import("vite")
const server = await createServer()
await server.listen()
server.printUrls()
