import type { IncomingMessage, ServerResponse } from "node:http"
import { errorAnswer, send } from "./answers.ts"
import type { Incoming } from "./Exchange.ts"
import type { Peer } from "./Peer.ts"
import { findAmbiguity, requestIdOf } from "./RequestHead.ts"

/** Takes a client's request, unless it, or an earlier one on its connection, could be read in two ways. */
export const receive = (
  request: IncomingMessage,
  response: ServerResponse,
  mode: Incoming["mode"],
  peer: Peer,
): Incoming | undefined => {
  if (peer.isOutOfStep) return undefined
  const id = requestIdOf(request)
  const ambiguity = findAmbiguity(request)
  if (ambiguity === undefined) return { id, request, response, mode, peer, hop: null }
  peer.isOutOfStep = true
  response.shouldKeepAlive = false
  send(response, errorAnswer(400, "malformed_request", ambiguity), id)
  return undefined
}
