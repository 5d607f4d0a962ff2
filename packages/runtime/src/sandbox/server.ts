import {
  ControlPath,
  type FileToWrite,
  Header,
  type SandboxConfig,
  SandboxPath,
} from "@roosthub/core/internal/protocol/transport"
import { timingSafeEqual } from "node:crypto"
import { once } from "node:events"
import { existsSync, mkdirSync, writeFileSync } from "node:fs"
import { createServer, type IncomingMessage, type ServerResponse } from "node:http"
import { createServer as createListener } from "node:net"
import { join } from "node:path"
import { text } from "node:stream/consumers"
import { pipeline } from "node:stream/promises"
import { digestOfSecret } from "../http/digestOfSecret.ts"
import { App } from "./App.ts"
import { Children } from "./Children.ts"
import { makeExec } from "./exec.ts"
import { type Destination, forward, tunnel } from "./forward.ts"
import { Mistake, Workspace } from "./Workspace.ts"

const freePort = async (): Promise<number> => {
  const listener = createListener().listen(0, "127.0.0.1")
  await once(listener, "listening")
  const address = listener.address()
  await once(listener.close(), "close")
  return typeof address === "object" && address !== null ? address.port : 0
}

const answer = (response: ServerResponse, status: number, body: unknown): void =>
  void response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body))

/** Serves the hub's calls and a preview's requests on one port, which is all that an orchestrator gives. */
export const startSandboxServer = async (
  config: SandboxConfig,
  address: { readonly host: string | undefined; readonly port: number },
  env: NodeJS.ProcessEnv,
): Promise<{ readonly end: () => Promise<void> }> => {
  const inVolume = (name: string): string => join(env["DATA_DIR"] ?? ".", name)
  const workspace = new Workspace(inVolume("workspace"))
  const folders = { HOME: inVolume("home"), TMPDIR: inVolume("tmp") }
  for (const folder of [workspace.root, ...Object.values(folders)]) mkdirSync(folder, { recursive: true })

  const ports = new Map<number, number>()
  for (const port of config.ports) ports.set(port, config.sharesNetwork ? await freePort() : port)
  const [mainPort] = ports.values()
  const children = new Children({
    ...env,
    ...folders,
    ...config.env,
    ...Object.fromEntries(ports.entries().map(([exposed, port]) => [`PORT_${exposed}`, String(port)])),
    ...(mainPort !== undefined && { PORT: String(mainPort), HOST: "127.0.0.1" }),
  })
  const command = config.command?.map((word) => word.replaceAll("{port}", String(mainPort)))
  const app = command && new App(children, command, workspace.root)
  const exec = makeExec(children, workspace.root)

  const begunMark = inVolume("begun")
  const begin = async (files: ReadonlyArray<FileToWrite>): Promise<void> => {
    if (!existsSync(begunMark)) await workspace.write(files)
    writeFileSync(begunMark, "")
    app?.begin()
  }
  if (existsSync(begunMark)) app?.begin()

  const isFromHub = ({ headers }: IncomingMessage): boolean =>
    timingSafeEqual(digestOfSecret(String(headers[Header.token])), digestOfSecret(config.token))

  const destinationOf = (request: IncomingMessage): Destination | undefined => {
    const exposed = Number(request.headers[Header.sandboxPort])
    const port = ports.get(exposed)
    if (port === undefined || !isFromHub(request)) return undefined
    return { exposed, port, problem: () => (port === mainPort ? (app?.problem ?? null) : null) }
  }

  const serve = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const destination = destinationOf(request)
    if (destination !== undefined) return forward(destination, request, response)
    if (request.url === ControlPath.health) return answer(response, 200, {})
    if (!isFromHub(request) || !(Header.control in request.headers)) throw new Mistake(403, "Only the hub may call.")

    // A command may have removed it.
    mkdirSync(workspace.root, { recursive: true })
    const input = JSON.parse(await text(request))
    switch (request.url) {
      case SandboxPath.begin:
        await begin(input.files)
        return answer(response, 200, {})
      case SandboxPath.write:
        await workspace.write(input.files)
        app?.retryNow()
        return answer(response, 200, {})
      case SandboxPath.exec:
        return exec(input, response)
      case SandboxPath.read:
        return pipeline(await workspace.read(input.path), response)
      case SandboxPath.list:
        return answer(response, 200, await workspace.list(input.path))
      case SandboxPath.remove:
        await workspace.remove(input.path)
        return answer(response, 200, {})
      default:
        throw new Mistake(400, "The sandbox's image is older than the hub. Build it again.")
    }
  }

  // The hub keeps the time limits.
  const server = createServer(
    { requestTimeout: 0, keepAliveTimeout: 0, maxHeaderSize: 96 * 1024 },
    (request, response) =>
      serve(request, response).catch((error: unknown) => {
        const message = error instanceof Error ? error.message : String(error)
        if (response.headersSent) response.destroy()
        else answer(response, error instanceof Mistake ? error.status : 500, { message })
      }),
  )
  server.on("upgrade", (request, socket, head) => {
    const destination = destinationOf(request)
    socket.on("error", () => socket.destroy()).unshift(head)
    if (destination === undefined) socket.destroy()
    else void tunnel(destination, request, socket)
  })
  await once(server.listen(address), "listening")

  return {
    end: () => {
      app?.end()
      return children.endAll()
    },
  }
}
