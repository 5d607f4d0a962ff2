import { Effect, Exit, Scope } from "effect"
import { once } from "node:events"
import { createServer } from "node:http"
import { expect, it } from "vitest"
import { WebSocket, WebSocketServer } from "ws"
import { wakeOnRequest } from "../src/index.ts"

const listen = async (server) => (await once(server.listen(0, "127.0.0.1"), "listening"), server.address().port)

it("holds a POST through a wake, carries a WebSocket, says when a start fails, and stops all with its scope", async () => {
  const events = []
  const start = Effect.fnUntraced(function* (name) {
    yield* Effect.addFinalizer(() => Effect.sync(() => events.push(`stopped ${name}`)))
    if (name === "hung") return yield* Effect.never
    if (name === "broken") return yield* Effect.fail("a secret cause")
    const backend = createServer((request, response) => request.pipe(response))
    new WebSocketServer({ server: backend }).on("connection", (socket) => socket.send(name))
    yield* Effect.addFinalizer(() => Effect.sync(() => backend.close().closeAllConnections()))
    events.push(`started ${name}`)
    return { host: "127.0.0.1", port: yield* Effect.promise(() => listen(backend)) }
  })
  const scope = Scope.makeUnsafe()
  const backends = await Effect.runPromise(
    Scope.provide(wakeOnRequest({ start, maxAwake: undefined, wakeTimeoutSeconds: 3 }), scope),
  )
  await using server = createServer((request, response) => backends.request(request.url.slice(1), request, response))
  server.on("upgrade", (request, ...rest) => backends.upgrade(request.url.slice(1), request, ...rest))
  const origin = `127.0.0.1:${await listen(server)}`

  expect(await (await fetch(`http://${origin}/shop`, { method: "POST", body: "held" })).text()).toBe("held")
  const socket = new WebSocket(`ws://${origin}/shop`)
  expect(String((await once(socket, "message"))[0])).toBe("shop")
  const refusal = await (await fetch(`http://${origin}/broken`)).text()
  expect([refusal.includes("start_failed"), refusal.includes("secret")]).toEqual([true, false])

  expect((await (await fetch(`http://${origin}/hung`)).json()).code).toBe("start_failed")

  await Promise.all([Effect.runPromise(Scope.close(scope, Exit.void)), once(socket, "close")])
  expect(events.filter((event) => event.endsWith("shop"))).toEqual(["started shop", "stopped shop"])
  expect([events.includes("stopped broken"), (await fetch(`http://${origin}/shop`)).status]).toEqual([true, 503])
})
