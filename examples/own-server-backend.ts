// What own-server.ts starts. Any HTTP program would do.
import { createServer } from "node:http"

const server = createServer((_, response) => {
  response.setHeader("content-type", "application/json")
  response.end(JSON.stringify({ name: process.argv[2], pid: process.pid }))
})

server.listen(0, "127.0.0.1", () => {
  const address = server.address()
  if (typeof address === "object") process.send?.(address?.port ?? 0)
})
process.on("disconnect", () => process.exit())
