/** Reading a request's body and writing JSON answers. */
import type { IncomingMessage, ServerResponse } from "node:http"
import { Refusal } from "../Refusal.ts"

const mebibyte = 1024 * 1024

/** The whole body. Past the limit it refuses at once and discards the rest, so that the client can read the 413. */
export const readBody = (request: IncomingMessage, limitMebibytes: number): Promise<Buffer<ArrayBuffer>> =>
  new Promise((resolve, reject) => {
    const chunks: Array<Buffer> = []
    let size = 0
    const refuse = (): void => {
      chunks.length = 0
      request.off("data", collect).resume()
      reject(new Refusal(413, "body_too_large", `The request's body is over the limit of ${limitMebibytes} MiB.`))
    }
    const collect = (chunk: Buffer): void => {
      size += chunk.length
      chunks.push(chunk)
      if (size > limitMebibytes * mebibyte) refuse()
    }
    request.on("data", collect)
    request.once("end", () => resolve(Buffer.concat(chunks)))
    request.once("error", (cause) => reject(new Refusal(400, "aborted", "The request's body was cut off.", { cause })))
    if (Number(request.headers["content-length"]) > limitMebibytes * mebibyte) refuse()
  })

/** Answers with JSON. */
export const sendJson = (response: ServerResponse, status: number, body: unknown): void => {
  const json = JSON.stringify(body)
  response.writeHead(status, { "content-type": "application/json", "content-length": Buffer.byteLength(json) })
  response.end(json)
}

/** The request's path as it was sent, without its query. */
export const pathOf = (request: IncomingMessage): string => request.url?.split("?", 1)[0] ?? ""

export const queryOf = ({ url = "" }: IncomingMessage): URLSearchParams =>
  new URLSearchParams(url.includes("?") ? url.slice(url.indexOf("?")) : "")

/** One or more segments of a path, without their escapes. */
export const decodePath = (path: string): string => {
  try {
    return decodeURIComponent(path)
  } catch (cause) {
    throw new Refusal(400, "invalid_request", 'The path has a "%" that begins no escape. Write it as %25.', { cause })
  }
}

/** The answer for any path that is not served. */
export const notFound = (): Refusal => new Refusal(404, "not_found", "Nothing is served at this path.")
