// A backend that misbehaves on request: by its variables when it boots, and by the path afterwards.

// An import also loads all that a module would load on demand, which slows each of the suite's many starts.
const builtIn = (name) => process.getBuiltinModule(`node:${name}`)
const { once } = builtIn("events")
const { appendFileSync, existsSync } = builtIn("fs")
const { createServer } = builtIn("http")
const { basename, join } = builtIn("path")
const { DatabaseSync } = builtIn("sqlite")
const { setTimeout: sleep } = builtIn("timers/promises")
const buffer = (stream) => builtIn("stream/consumers").buffer(stream)
const { env } = process
const note = (kind, text) => appendFileSync(join(env.DATA_DIR, "journal"), `${kind} ${text}\n`)
const hasFlag = (name) => existsSync(join(env.DATA_DIR, name))
const bootedAt = Date.now()

// The kernel keeps this lock until the process is really gone, so a second copy cannot go unnoticed.
globalThis.lock = new DatabaseSync(join(env.DATA_DIR, "lock"))
try {
  globalThis.lock.exec("pragma journal_mode = memory; begin exclusive")
} catch {
  note("second-copy", process.pid)
  process.exit(3)
}
note("start", process.pid)
console.log("booting")

if (env.BROKEN === "exit" && !hasFlag("mended")) {
  console.error("config.yml is missing")
  process.exit(1)
}

let isHung = false
let inFlight = 0
let mostInFlight = 0
let holdUntil = 0
let flooded = 0

const json = (response, value, status = 200) =>
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(value))

const write = async (stream, chunk) => stream.write(chunk) || once(stream, "drain")

const digest = async (request) => {
  const hash = builtIn("crypto").createHash("sha256")
  let length = 0
  for await (const chunk of request) {
    hash.update(chunk)
    length += chunk.length
  }
  return { sha256: hash.digest("hex"), length }
}

const routes = {
  health: (_, response) => {
    if (isHung) return
    if (holdUntil > Date.now()) response.setHeader("X-Roost-Hold", "1")
    json(response, {}, Date.now() - bootedAt < Number(env.UNHEALTHY_MS ?? 0) || hasFlag("unhealthy") ? 503 : 200)
  },
  env: (_, response) => json(response, { env, argv: process.argv.slice(2), cwd: process.cwd() }),
  write: async (request, response, query) => {
    const body = await digest(request)
    note("write", query.get("id"))
    json(response, { ...body, project: basename(env.DATA_DIR) })
  },
  slow: async (_, response, query) => {
    note("slow", "began")
    mostInFlight = Math.max(mostInFlight, ++inFlight)
    response.on("close", () => response.writableEnded || note("slow", "aborted"))
    await sleep(Number(query.get("ms")))
    inFlight--
    json(response, { mostInFlight })
  },
  events: async (_, response, query) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders()
    response.on("close", () => note("events", "closed"))
    for (let n = 1; !response.destroyed; n++) {
      await sleep(Number(query.get("ms")))
      response.write(`data: ${n}\n\n`)
      note("event", n)
    }
  },
  mirror: (request, response) => {
    const length = request.headers["content-length"]
    request.pipe(length === undefined ? response : response.setHeader("content-length", length))
  },
  // Answers with exactly the bytes that the query gives in base64.
  raw: (request, _, query) => request.socket.end(Buffer.from(query.get("bytes"), "base64url")),
  flood: async (_, response, query) => {
    const chunk = Buffer.alloc(65_536, "x")
    response.on("close", () => note("flood", response.writableEnded ? "finished" : "aborted"))
    for (flooded = 0; flooded < Number(query.get("bytes")); flooded += chunk.length) await write(response, chunk)
    response.end()
  },
  grow: (_, response, query) => {
    globalThis.ballast = Buffer.alloc(Number(query.get("bytes")), 1)
    json(response, {})
  },
  flooded: (_, response) => json(response, { flooded }),
  deaf: () => {},
  refuse: (request) =>
    request.socket.end("HTTP/1.1 413 Too Big\r\nContent-Length: 3\r\n\r\nno!", () => request.socket.destroy()),
  drop: async (request, _, query) => {
    await buffer(request)
    note("drop", query.get("id"))
    request.socket.destroy()
  },
  headers: (_, response, query) => response.writeHead(200, { "x-big": "b".repeat(Number(query.get("bytes"))) }).end(),
  redirect: ({ headers }, response) => {
    const { "x-forwarded-proto": scheme, "x-forwarded-host": host, "x-forwarded-prefix": prefix = "" } = headers
    response.writeHead(302, { location: `${scheme}://${host}${prefix}/next` }).end()
  },
  hold: (_, response, query) => response.writeHead(200, { "X-Roost-Hold": query.get("seconds") }).end(),
  work: (_, response, query) => {
    holdUntil = Date.now() + Number(query.get("ms"))
    setTimeout(() => note("work", "done"), Number(query.get("ms")))
    json(response, {})
  },
  hang: (_, response) => json(response, (isHung = true)),
  unlisten: (_, response) => {
    server.close()
    response.writeHead(200, { connection: "close" }).end()
  },
  print: async (_, response) => {
    await write(process.stdout, "the first line\n")
    for (let n = 0; n < 250; n++) await write(process.stdout, `${"line ".repeat(19)}\n`.repeat(1050))
    await write(process.stdout, `before the huge line\n${"h".repeat(25_000_000)}\nthe last line\n`)
    json(response, {})
  },
  say: (_, response, query) => {
    console.log(query.get("text"))
    json(response, {})
  },
  // A child that ignores SIGTERM, and a daemon that leaves both the group and the family.
  children: async (_, response) => {
    const { spawn } = builtIn("child_process")
    const child = spawn("sh", ["-c", "trap '' TERM; exec sleep 600"], { stdio: "ignore" })
    const daemon = spawn("sh", ["-c", "sleep 600 >/dev/null & echo $!"], {
      detached: true,
      stdio: ["ignore", "pipe", "ignore"],
    })
    json(response, [process.pid, child.pid, Number(await buffer(daemon.stdout))])
  },
}

const echo = async (request, response) => {
  const { method, url, headers, rawHeaders } = request
  json(response, {
    method,
    url,
    headers,
    rawHeaders,
    pid: process.pid,
    project: basename(env.DATA_DIR),
    ...(await digest(request)),
  })
}

const server = createServer({ maxHeaderSize: 200_000, requestTimeout: 0 }, async (request, response) => {
  const [path, search] = request.url.split("?")
  const route = Object.hasOwn(routes, path.slice(1)) ? routes[path.slice(1)] : echo
  if (env.CLOSE_IDLE_MS) {
    clearTimeout(request.socket.idleTimer)
    response.on(
      "finish",
      () => (request.socket.idleTimer = setTimeout(() => request.socket.destroy(), Number(env.CLOSE_IDLE_MS))),
    )
  }
  try {
    await route(request, response, new URLSearchParams(search))
  } catch (error) {
    note("error", error.code)
  }
})
server.maxHeadersCount = 0
// It then announces no timeout either.
server.keepAliveTimeout = 0

server.on("upgrade", async (request, socket, head) => {
  socket.on("error", () => socket.destroy())
  if (request.url === "/denied") {
    return socket.write("HTTP/1.1 401 Unauthorized\r\nContent-Length: 6\r\n\r\ndenied", () => socket.resetAndDestroy())
  }
  const { WebSocketServer } = await import("ws")
  new WebSocketServer({ noServer: true }).handleUpgrade(request, socket, head, (client) => {
    client.on("message", (data, binary) => client.send(data, { binary }))
    client.on("close", (code) => note("socket-closed", code))
    client.on("error", () => client.terminate())
  })
})

process.on("SIGTERM", () => {
  note("term", process.pid)
  if (env.EXIT_DELAY_MS === "never") return
  server.close()
  setTimeout(() => process.exit(0), Number(env.EXIT_DELAY_MS ?? 0))
})

setInterval(() => {}, 60_000)
if (env.BROKEN !== "silent" || hasFlag("mended"))
  server.listen({ port: Number(env.PORT), host: env.HOST, backlog: 2048 })
