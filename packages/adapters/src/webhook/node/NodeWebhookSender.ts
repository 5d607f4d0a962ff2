import { StartupError, WebhookError, type WebhookRequest, WebhookSender } from "@roosthub/core"
import { systemCodeOf } from "@roosthub/core/internal"
import { allowing, isRange } from "@roosthub/core/internal/protocol/addresses"
import { Effect, Layer } from "effect"
import { lookup } from "node:dns"
import { request as requestHttp } from "node:http"
import { isIP, type LookupFunction } from "node:net"

export { isPublicAddress } from "@roosthub/core/internal/protocol/addresses"

export interface Options {
  /** Private addresses and CIDR ranges that tenants' webhooks may reach all the same. */
  readonly allowedRanges?: ReadonlyArray<string> | undefined
}

const timeoutSeconds = 10

const notAllowed = (): WebhookError => new WebhookError({ message: "The URL leads to an address that is not public." })

const failureOf = (error: unknown): WebhookError => {
  if (error instanceof WebhookError) return error
  const code = systemCodeOf(error) ?? "no answer"
  return new WebhookError({ message: `The request failed (${code}).` })
}

const make = (isAllowed: (address: string) => boolean): WebhookSender["Service"] => {
  // The addresses that are checked are the ones that are connected to, so a name cannot change in between.
  const guardedLookup: LookupFunction = (hostname, options, done) =>
    lookup(hostname, { ...options, all: true }, (error, found) => {
      const [first] = error === null ? found : []
      if (first === undefined) done(error ?? notAllowed(), "")
      else if (!found.every(({ address }) => isAllowed(address))) done(notAllowed(), "")
      else done(null, options.all === true ? found : first.address, first.family)
    })

  // Node looks nothing up for an address. The URL parser has turned every spelling of one into the usual.
  const check = (url: string): Effect.Effect<void, WebhookError> => {
    const host = new URL(url).hostname.replace(/^\[|\]$/g, "")
    return isIP(host) === 0 || isAllowed(host) ? Effect.void : Effect.fail(notAllowed())
  }

  const post = async ({ url, headers, body, isTrusted }: WebhookRequest, signal: AbortSignal): Promise<number> => {
    const request = new URL(url).protocol === "https:" ? (await import("node:https")).request : requestHttp
    const options = { method: "POST", headers: { ...headers, "user-agent": "Roost" }, agent: false, signal }
    return new Promise((resolve, reject) => {
      request(url, isTrusted ? options : { ...options, lookup: guardedLookup }, (response) => {
        response.destroy()
        resolve(response.statusCode ?? 0)
      })
        .on("error", reject)
        .end(body)
    })
  }

  const send = Effect.fnUntraced(
    function* (request: WebhookRequest) {
      if (!request.isTrusted) yield* check(request.url)
      const status = yield* Effect.tryPromise({ try: (signal) => post(request, signal), catch: failureOf })
      if (status < 200 || status > 299) return yield* new WebhookError({ message: `The server answered ${status}.` })
    },
    Effect.timeoutOrElse({
      duration: timeoutSeconds * 1000,
      orElse: () => Effect.fail(new WebhookError({ message: `The server did not answer within ${timeoutSeconds} s.` })),
    }),
  )

  return { send, check }
}

export const layer = ({ allowedRanges = [] }: Options = {}): Layer.Layer<WebhookSender, StartupError> => {
  const wrong = allowedRanges.find((range) => !isRange(range))
  const message = `The ranges that webhooks may reach are IP addresses and CIDR ranges, and "${wrong}" is neither.`
  return Layer.effect(
    WebhookSender,
    wrong === undefined ? Effect.sync(() => make(allowing(allowedRanges))) : Effect.fail(new StartupError({ message })),
  )
}
