/** A function's requests to the outside. */
import { allowing } from "@roosthub/core/internal/protocol/addresses"
import type { LookupAddress } from "node:dns"
import { lookup } from "node:dns/promises"
import type { IncomingMessage } from "node:http"
import type { LookupFunction } from "node:net"
import type { Transform } from "node:stream"
import { createBrotliDecompress, createUnzip } from "node:zlib"
import { messageOf, Refusal, systemCodeOf } from "../../Refusal.ts"
import { flatHeaders } from "../bodies.ts"
import { invalid, overLimit } from "../faults.ts"
import type { Run } from "../runs/Run.ts"
import { checkSize, type Received } from "./exchanges.ts"

export interface Outgoing {
  readonly method: string
  readonly url: string
  readonly headers: Readonly<Record<string, string | Array<string>>>
  readonly content: Uint8Array | undefined
}

const maxRequestsPerRun = 100
const maxRedirects = 5

const targetOf = (text: string, base?: string): URL => {
  const url = URL.parse(text, base)
  if (url === null || !/^https?:$/.test(url.protocol)) throw invalid("url", "must be an http or https URL")
  return url
}

/** The URL parser has turned every spelling of an address into the usual one, which a lookup gives back as it is. */
const allowedAddresses = async ({ functions }: Run, { hostname }: URL): Promise<Array<LookupAddress>> => {
  const found = await lookup(hostname.replace(/^\[|\]$/g, ""), { all: true })
  const isAllowed = allowing(functions.limits.allowedRanges)
  if (found.length > 0 && found.every(({ address }) => isAllowed(address))) return found
  throw new Refusal(403, "address_not_allowed", `${hostname} leads to an address that is not public.`)
}

const decoders: Readonly<Record<string, () => Transform>> = {
  gzip: createUnzip,
  deflate: createUnzip,
  br: createBrotliDecompress,
}

const readAll = async (run: Run, source: AsyncIterable<Buffer>): Promise<Uint8Array> => {
  using counted = new DisposableStack()
  const chunks: Array<Buffer> = []
  let length = 0
  for await (const chunk of source) {
    checkSize("An answer's body", (length += chunk.length))
    counted.use(run.receiving(chunk.length))
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** No encoding is asked for, and some servers use one even so. */
export const decoded = async (run: Run, received: Received): Promise<Received> => {
  const {
    bytes,
    headers: { "content-encoding": encoding = "" },
  } = received
  const decoder = bytes.length > 0 && Object.hasOwn(decoders, encoding) ? decoders[encoding]?.() : undefined
  if (decoder === undefined) return received
  const broken = (cause: unknown): never => {
    throw cause instanceof Refusal
      ? cause
      : new Refusal(502, "request_failed", `The answer is not the ${encoding} that it says it is.`, { cause })
  }
  return { ...received, bytes: await readAll(run, decoder.end(bytes)).catch(broken) }
}

const exchange = async (
  run: Run,
  { method, url, headers, content }: Outgoing,
  signal: AbortSignal,
): Promise<Received> => {
  if (++run.requests > maxRequestsPerRun) throw overLimit(`A run may send ${maxRequestsPerRun} requests.`)
  const target = targetOf(url)
  const addresses = await allowedAddresses(run, target)
  // The connection goes to the addresses that were checked, so the name cannot change in between.
  const pinned: LookupFunction = (_hostname, _options, done) => done(null, addresses)
  const { request } =
    target.protocol === "https:" ? process.getBuiltinModule("node:https") : process.getBuiltinModule("node:http")
  const { "accept-encoding": _, ...sent } = headers
  const length = content && { "content-length": String(content.length) }
  const options = {
    method,
    headers: { "user-agent": "Roost", ...sent, ...length },
    agent: false,
    signal,
    lookup: pinned,
    autoSelectFamily: true,
  }
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    request(target, options, resolve)
      .on("error", reject)
      .on("close", () => reject(new Error("the connection was closed")))
      .end(content),
  )
  return {
    status: response.statusCode ?? 0,
    url: target.href,
    headers: flatHeaders(response.headers),
    bytes: await readAll(run, response),
  }
}

/** As a browser follows it, except that no header but the body's type goes to another origin. */
const redirected = (from: Outgoing, status: number, location: string): Outgoing => {
  const url = targetOf(location, from.url)
  const { "content-type": type, ...others } = from.headers
  const headers = url.origin === new URL(from.url).origin ? others : {}
  const keepsBody = status >= 307 || (status !== 303 && from.method !== "POST")
  return keepsBody
    ? { ...from, url: url.href, headers: { ...headers, ...(type !== undefined && { "content-type": type }) } }
    : { method: from.method === "HEAD" ? "HEAD" : "GET", url: url.href, headers, content: undefined }
}

export const send = async (run: Run, first: Outgoing, { seconds = 30, follows = true } = {}): Promise<Received> => {
  const timeout = AbortSignal.timeout(seconds * 1000)
  const signal = AbortSignal.any([run.ended, timeout])
  try {
    for (let outgoing = first, count = 0; count <= maxRedirects; count++) {
      const received = await exchange(run, outgoing, signal)
      const { location } = received.headers
      if (!follows || location === undefined || ![301, 302, 303, 307, 308].includes(received.status)) return received
      outgoing = redirected(outgoing, received.status, location)
    }
    throw overLimit(`A request may be redirected ${maxRedirects} times.`)
  } catch (cause) {
    if (cause instanceof Refusal) throw cause
    if (timeout.aborted) throw new Refusal(504, "timed_out", `The server did not answer within ${seconds} s.`)
    const code = systemCodeOf(cause)
    throw new Refusal(
      502,
      "request_failed",
      `The request failed (${typeof code === "string" ? code : messageOf(cause)}).`,
      { cause },
    )
  }
}
