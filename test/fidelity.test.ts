import { randomBytes } from "node:crypto"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { WebSocket } from "ws"
import { Hub, tempFolder } from "./support/Hub.ts"
import { rawConnection, rawExchange, send, until } from "./support/net.ts"

let hub, project
beforeAll(async () => {
  const dataDir = tempFolder()
  const flags = ["--trusted-proxies", "127.0.0.8/30", "--access-log", join(dataDir, "access.log")]
  hub = await Hub.start({ dataDir, flags })
  project = await hub.backend()
})
afterAll(() => hub.destroy())

const exchange = (line, headers = "", body = "") =>
  rawExchange(hub.port, `${line}\r\nHost: ${project.host}\r\nConnection: close\r\n${headers}\r\n${body}`)

/** What the backend saw of a request that was written by hand. */
const seen = async (...request) =>
  JSON.parse(/\{.*\}/s.exec(Buffer.from(await exchange(...request), "latin1").toString())[0])

const rawPath = (response) => `/raw?bytes=${Buffer.from(response, "latin1").toString("base64url")}`

/** What a client gets when the backend writes these bytes, less the two headers that the proxy adds. */
const relayed = async (response, method = "GET", version = "1.1") =>
  (await exchange(`${method} ${rawPath(response)} HTTP/${version}`)).replace(/(?:X-Request-Id|Connection): .*\r\n/g, "")

describe("what a backend sees", () => {
  it.each([
    "/a/../b/./c",
    "//double//slash",
    "/%2e%2e/%2F%00?q=%zz&q=2&&",
    "/a;b=c?",
    "/{x}|^`\\",
    "/?",
    "/p/other/",
    "/healthz",
    "/api/v1/user",
  ])("is the raw target %s", async (target) => {
    expect((await seen(`GET ${target} HTTP/1.1`)).url).toBe(target)
    expect((await send({ port: hub.port, path: `/p/${project.slug}${target}` })).json.url).toBe(target)
  })

  it("is each header in its order and spelling, repeats and odd bytes included, and nothing invented", async () => {
    const sent = [
      "x-One",
      "1",
      "Cookie",
      "a=1",
      "X-ONE",
      "2",
      "Cookie",
      "b=2",
      "X-Empty",
      "",
      "X-Latin",
      "caf\xe9",
      "Range",
      "bytes=2-3",
    ]
    const lines = sent.map((part, index) => (index % 2 === 0 ? `${part}: ` : `${part}\r\n`)).join("")
    const { rawHeaders } = await seen("GET / HTTP/1.1", lines)
    expect(rawHeaders.slice(0, 4 + sent.length)).toEqual(["host", project.host, "connection", "keep-alive", ...sent])
    expect(rawHeaders.slice(4 + sent.length).filter((_, index) => index % 2 === 0)).toEqual([
      ...["For", "Proto", "Host", "Port"].map((name) => `X-Forwarded-${name}`),
      "X-Request-Id",
    ])
  })

  it("lacks hop-by-hop headers and the hub's own, in any spelling", async () => {
    const hop =
      "Connection: X-Hop, Content-Length, X-Forwarded-For\r\nX-Hop: 1\r\nKeep-Alive: timeout=1\r\nTE: trailers\r\nProxy-Authorization: x\r\n"
    const own =
      "X-Roost-Token: x\r\nX_Roost_Control: 1\r\nX-Database-Path: x\r\nx_database_path: x\r\nX_Forwarded_For: x\r\n"
    const { headers, length } = await seen("POST / HTTP/1.1", `${hop}${own}Content-Length: 2\r\n`, "hi")
    expect(Object.keys(headers).filter((name) => !/^x-(forwarded-|request-id)/.test(name))).toEqual([
      "host",
      "connection",
      "content-length",
    ])
    expect([headers["x-forwarded-for"], length]).toEqual(["127.0.0.1", 2])
  })

  it.each(["GET", "DELETE", "OPTIONS", "PROPFIND", "QUERY"])("is a %s with its body", async (method) => {
    expect(await seen(`${method} / HTTP/1.1`, "Content-Length: 4\r\n", "body")).toMatchObject({ method, length: 4 })
    const chunked = await seen(`${method} / HTTP/1.1`, "Transfer-Encoding: chunked\r\n", "4\r\nbody\r\n0\r\n\r\n")
    expect(chunked).toMatchObject({ method, length: 4 })
  })

  it("is an empty body however its length is written", async () => {
    expect((await seen("POST / HTTP/1.1", "Content-Length: 00\r\n")).length).toBe(0)
  })

  it("is a plain request where the client offered h2c", async () => {
    const offer = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AA\r\n"
    expect((await seen("GET / HTTP/1.1", offer)).headers).not.toHaveProperty("upgrade")
    expect((await seen("POST / HTTP/1.1", `${offer}Content-Length: 2\r\n`, "hi")).length).toBe(2)
  })

  it("is 64 KB of headers, in one or in thousands, while more is refused", async () => {
    expect((await project.send("/", { headers: { "x-big": "b".repeat(65_000) } })).json.headers["x-big"]).toHaveLength(
      65_000,
    )
    expect((await seen("GET / HTTP/1.1", "a: b\r\n".repeat(3000))).rawHeaders.length).toBeGreaterThan(6000)
    expect((await project.send("/headers?bytes=65000")).headers["x-big"]).toHaveLength(65_000)
    expect(await exchange("GET / HTTP/1.1", `x-big: ${"b".repeat(90_000)}\r\n`)).toMatch(
      /^HTTP\/1.1 431 [^]*Access-Control-Allow-Origin: \*[^]*headers_too_large/,
    )
  })
})

describe("what a client sees", () => {
  it.each([
    [
      "three cookies",
      "HTTP/1.1 200 OK\r\nSet-Cookie: a=1\r\nX-Between: 1\r\nset-cookie: b=2; Expires=Wed, 21 Oct 2037 07:28:00 GMT\r\nSet-Cookie: c=3\r\nContent-Length: 0\r\n\r\n",
    ],
    ["its own reason phrase", "HTTP/1.1 299 Quite Fine\r\nContent-Length: 2\r\n\r\nok"],
    ["a 204", "HTTP/1.1 204 No Content\r\n\r\n"],
    ["a 304 with a length", 'HTTP/1.1 304 Not Modified\r\nETag: "v1"\r\nContent-Length: 500\r\n\r\n'],
    ["a range", "HTTP/1.1 206 Partial Content\r\nContent-Range: bytes 2-3/10\r\nContent-Length: 2\r\n\r\ncd"],
    ["a redirect", "HTTP/1.1 307 Temporary Redirect\r\nLocation: /else/../where\r\nContent-Length: 0\r\n\r\n"],
    ["bytes that are not ASCII", "HTTP/1.1 200 OK\r\nX-Name: \xe6\x97\xa5\xff\r\nContent-Length: 1\r\n\r\n\xff"],
    ["a reason phrase in UTF-8", "HTTP/1.1 404 \xe6\x97\xa5\r\nContent-Length: 0\r\n\r\n"],
    [
      "early hints",
      "HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n",
    ],
    [
      "trailers",
      "HTTP/1.1 200 OK\r\nTrailer: X-Sum\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n",
    ],
  ])("is %s, byte for byte", async (_, response) => {
    expect(await relayed(response)).toBe(response)
  })

  it("is a file name in UTF-8, unchanged", async () => {
    const header = 'Content-Disposition: attachment; filename="\xe6\x97\xa5.txt"\r\n'
    expect(await relayed(`HTTP/1.1 200 OK\r\nContent-Length: 1\r\n${header}\r\nx`)).toContain(header)
  })

  it("is a HEAD answer with its length and no body", async () => {
    const response = "HTTP/1.1 200 OK\r\nContent-Length: 500\r\n\r\n"
    expect(await relayed(response, "HEAD")).toBe(response)
  })

  it("is a compressed body, still compressed", async () => {
    const body = gzipSync("text ".repeat(100))
    const response = `HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: ${body.length}\r\n\r\n${body.toString("latin1")}`
    expect(await relayed(response)).toBe(response)
  })

  it("is no chunking over HTTP/1.0, and a whole body from a backend that speaks it", async () => {
    const chunked =
      "HTTP/1.1 200 OK\r\nTrailer: X-Sum\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n"
    expect(await relayed(chunked, "GET", "1.0")).toBe("HTTP/1.1 200 OK\r\n\r\nok")
    expect((await project.send(rawPath("HTTP/1.0 200 OK\r\n\r\nuntil the close"))).text).toBe("until the close")
  })

  it("lacks the backend's hop-by-hop headers", async () => {
    const response =
      "HTTP/1.1 200 OK\r\nConnection: X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=9\r\nX-Roost-Hold: 0\r\nContent-Length: 0\r\n\r\n"
    expect(await relayed(response)).toBe("HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
  })

  it.each(["Content-Length: 10\r\n\r\nhalf", "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"])(
    "is a broken connection for a cut-off body: %j",
    async (rest) => {
      await expect(project.send(rawPath(`HTTP/1.1 200 OK\r\n${rest}`))).rejects.toThrow(/aborted|hang up/)
    },
  )

  it.each([
    "not HTTP at all\r\n\r\n",
    "HTTP/1.1 099 Odd\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
    "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    "HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n",
  ])("is a 502 for %j", async (response) => {
    expect((await project.send(rawPath(response))).json.code).toBe("backend_failed")
  })

  it("is pipelined answers in the order asked", async () => {
    const request = (path, more = "") => `GET ${path} HTTP/1.1\r\nHost: ${project.host}\r\n${more}\r\n`
    const text = await rawExchange(hub.port, request("/slow?ms=200") + request("/second", "Connection: close\r\n"))
    expect(text).toMatch(/mostInFlight[^]*"url":"\/second"/)
  })
})

describe("host names", () => {
  it("match whatever their case, port or final dot, and reach the backend as written", async () => {
    for (const host of [project.host.toUpperCase(), `${project.host}.`, `${project.host}.:8443`]) {
      expect((await project.send("/", { headers: { host } })).json).toMatchObject({
        project: project.id,
        headers: { host },
      })
    }
  })

  it("match whole labels only", async () => {
    for (const host of [
      `a.${project.host}`,
      `${project.host}.example.test`,
      `${project.slug}localhost`,
      `x${project.host}`,
    ]) {
      expect((await project.send("/", { headers: { host } })).status).toBe(404)
    }
    expect((await project.send("/", { headers: { host: `${project.host}/x` } })).status).toBe(400)
  })

  it("come from an absolute target rather than from Host", async () => {
    const text = await rawExchange(
      hub.port,
      `GET http://${project.host}/a/../b?c HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`,
    )
    expect(text).toContain(`"url":"/a/../b?c","headers":{"host":"${project.host}"`)
  })
})

describe("forwarding headers", () => {
  const claims = {
    "x-forwarded-for": "203.0.113.9",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "public.example.test",
    "x-forwarded-prefix": "/outer",
    "x-real-ip": "203.0.113.9",
    forwarded: "for=203.0.113.9",
  }

  it("from a client are replaced with what the hub saw", async () => {
    const headers = { ...claims, host: `${project.host}:${hub.port}` }
    expect((await project.send("/redirect", { headers })).headers.location).toBe(`${project.url}/next`)
    const { json } = await project.send("/", { headers })
    expect(json.headers).toMatchObject({ "x-forwarded-for": "127.0.0.1", "x-forwarded-port": String(hub.port) })
    expect(JSON.stringify(json)).not.toMatch(/203\.0|public|outer/)
  })

  // Only Linux answers on the whole of 127.0.0.0/8.
  it.runIf(process.platform === "linux")("from a trusted proxy are believed and extended", async () => {
    const options = { headers: claims, localAddress: "127.0.0.9" }
    expect((await project.send("/redirect", options)).headers.location).toBe("https://public.example.test/outer/next")
    const expected = { ...claims, "x-forwarded-for": "203.0.113.9, 127.0.0.9", "x-forwarded-port": "443" }
    expect((await project.send("/", options)).json.headers).toMatchObject(expected)
  })
})

describe("the path form", () => {
  it("removes its prefix and names it", async () => {
    for (const [rest, url] of [
      ["", "/"],
      ["?q=1", "/?q=1"],
      ["/a", "/a"],
    ]) {
      const { json } = await send({ port: hub.port, path: `/p/${project.slug}${rest}` })
      expect([json.url, json.headers["x-forwarded-prefix"]]).toEqual([url, `/p/${project.slug}`])
    }
  })

  it("passes no cookie either way, and sandboxes each response", async () => {
    const get = (path) => send({ port: hub.port, path: `/p/${project.slug}${path}`, headers: { cookie: "session=1" } })
    expect((await get("/")).json.headers).not.toHaveProperty("cookie")
    const { headers } = await get(
      rawPath(
        'HTTP/1.1 200 OK\r\nSet-Cookie: a=1\r\nClear-Site-Data: "*"\r\nContent-Security-Policy: img-src *\r\n\r\n',
      ),
    )
    expect([headers["set-cookie"], headers["clear-site-data"]]).toEqual([undefined, undefined])
    expect(headers["content-security-policy"]).toBe("img-src *, sandbox")
  })
})

describe("ambiguous framing", () => {
  it.each([
    ["1.1", "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n"],
    ["1.1", "Transfer-Encoding: chunked\r\nContent-Length: 5\r\n"],
    ["1.1", "Content-Length: 5\r\nContent-Length: 6\r\n"],
    ["1.1", "Content-Length: +5\r\n"],
    ["1.1", "Transfer-Encoding: gzip, chunked\r\n"],
    ["1.1", "Transfer-Encoding: chunked\r\nTransfer-Encoding: identity\r\n"],
    ["1.1", "Transfer-Encoding : chunked\r\n"],
    ["1.1", "X-Folded: a\r\n b\r\n"],
    ["1.1", "X-Bare: a\nContent-Length: 5\r\n"],
    ["1.1", "Host: other.localhost\r\n"],
    ["1.0", "Transfer-Encoding: chunked\r\nConnection: keep-alive\r\n"],
  ])("is refused, with all that follows it: HTTP/%s %j", async (version, headers) => {
    const head = (id) => `POST /write?id=${id} HTTP/${version}\r\nHost: ${project.host}\r\n`
    const text = await rawExchange(
      hub.port,
      `${head("ambiguous")}${headers}\r\n0\r\n\r\n${head("smuggled")}Content-Length: 0\r\n\r\n`,
    )
    expect(text).toMatch(/^HTTP\/1.1 400 [^]*malformed_request/)
    await project.send("/slow?ms=30")
    expect(project.journal("write")).toEqual([])
  })
})

it("closes without an answer on garbage behind a request that may have run", async () => {
  const request = `POST /slow?ms=500 HTTP/1.1\r\nHost: ${project.host}\r\nContent-Length: 0\r\n\r\n`
  expect(await rawExchange(hub.port, `${request}\x00garbage\r\n\r\n`)).toBe("")
})

describe("upgrades", () => {
  it("carry a WebSocket's protocol, large frames and close code", async () => {
    const socket = new WebSocket(`ws://127.0.0.1:${hub.port}/`, ["chat"], { headers: { host: project.host } })
    await once(socket, "open")
    const frame = randomBytes(5_000_000)
    socket.send(frame)
    expect([socket.protocol, frame.equals((await once(socket, "message"))[0])]).toEqual(["chat", true])
    socket.close(4002)
    expect((await once(socket, "close"))[0]).toBe(4002)
  })

  it("relay a 401 that is followed by a reset, and the hub goes on", async () => {
    for (let attempt = 0; attempt < 20; attempt++) {
      const text = await rawExchange(
        hub.port,
        `GET /denied HTTP/1.1\r\nHost: ${project.host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n`,
      )
      expect(text).toMatch(/^HTTP\/1.1 401 Unauthorized\r\n[^]*\r\n\r\ndenied$/)
    }
    expect((await project.send("/")).status).toBe(200)
  })

  it("to the hub's own host, or reset halfway, do no harm", async () => {
    const upgrade = (host, path) =>
      `GET ${path} HTTP/1.1\r\nHost: ${host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n`
    expect(await rawExchange(hub.port, upgrade("localhost", "/api/v1/user"))).toMatch(/^HTTP\/1.1 401/)
    const connection = rawConnection(hub.port)
    connection.socket.write(upgrade(project.host, "/"), () => connection.socket.resetAndDestroy())
    await connection.closed
    expect((await project.send("/")).status).toBe(200)
  })
})

describe("request ids and the access log", () => {
  it("give each request an id that both sides see, and keep a client's own", async () => {
    const [first, second] = [
      await project.send("/"),
      await project.send("/", { headers: { "x-request-id": "not an <id>" } }),
    ]
    for (const { json, headers } of [first, second]) expect(json.headers["x-request-id"]).toBe(headers["x-request-id"])
    expect(second.headers["x-request-id"]).toMatch(/^[\da-f-]{36}$/)
    expect(second.headers["x-request-id"]).not.toBe(first.headers["x-request-id"])
    expect((await project.send("/", { headers: { "x-request-id": "mine-1" } })).headers["x-request-id"]).toBe("mine-1")
    expect((await hub.api("GET", "/user")).headers).toHaveProperty("x-request-id")
  })

  it("write a line of JSON for a request, without its query", async () => {
    const { headers, bytes } = await project.send('/a"b?apikey=hunter2', { method: "POST", body: "12345" })
    const lines = () => readFileSync(join(hub.dataDir, "access.log"), "utf8").split("\n")
    const line = await until(() => lines().find((it) => it.includes(headers["x-request-id"])))
    expect(JSON.parse(line)).toMatchObject({
      project_id: project.id,
      method: "POST",
      path: '/a"b',
      status: 200,
      bytes_in: 5,
      bytes_out: bytes.length,
    })
    expect(line).not.toContain("hunter2")
  })
})
