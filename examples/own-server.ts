// Wake-on-request in a server of your own, with no hub: /docs and /shop each start a process, which ends when it is idle.
import { wakeOnRequest } from "@roosthub/proxy"
import { Effect } from "effect"
import { fork } from "node:child_process"
import { once } from "node:events"
import { createServer, type IncomingMessage } from "node:http"

const start = Effect.fnUntraced(function* (name: string) {
  const { child, exited } = yield* Effect.acquireRelease(
    Effect.sync(() => {
      const child = fork(new URL("own-server-backend.ts", import.meta.url), [name])
      return { child, exited: once(child, "exit") }
    }),
    ({ child, exited }) => Effect.promise(() => (child.kill(), exited)),
  )
  const [port] = yield* Effect.promise(() => once(child, "message"))
  return { host: "127.0.0.1", port: Number(port), exited: Effect.promise(() => exited) }
})

const backendOf = ({ url = "" }: IncomingMessage) => /^\/(docs|shop)(?=[/?]|$)/.exec(url)?.[1]

const program = Effect.gen(function* () {
  const backends = yield* wakeOnRequest({ start, idleTimeoutSeconds: Number(process.env["IDLE_SECONDS"] ?? 60) })
  const server = createServer((request, response) => {
    const name = backendOf(request)
    if (name === undefined) response.end("Your own routes go on as before.\n")
    else backends.request(name, request, response)
  })
  server.on("upgrade", (request, socket, head) => {
    const name = backendOf(request)
    if (name === undefined) socket.destroy()
    else backends.upgrade(name, request, socket, head)
  })
  server.listen(Number(process.env["PORT"] ?? 3000), "127.0.0.1", () => console.log("Listening"))
  return yield* Effect.never
})

await Effect.runPromise(Effect.scoped(program))
