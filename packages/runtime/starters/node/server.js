import { createServer } from "node:http"

createServer((request, response) => {
  response.setHeader("content-type", "text/plain; charset=utf-8")
  response.end("Hello from a Node sandbox. Edit server.js to change this.\n")
}).listen(process.env.PORT, process.env.HOST)
