/** The hub signs a link for a member. It is good for one session, whose token the page keeps and sends as a header. */
import type { ProjectSettings } from "@roosthub/core/protocol"
import type { JWTPayload } from "jose"
import type { IncomingMessage, ServerResponse } from "node:http"
import { log } from "../instance/log.ts"
import { bearerOf, sign, verify } from "../project/credentials.ts"
import { Refusal } from "../Refusal.ts"

const sessionSeconds = 3600

/** The ids of the links that have been used, until they expire. */
const used = new Set<string>()

const signedOut = (response: ServerResponse, problem: string): Refusal => {
  response.setHeader("x-studio-signed-out", "1")
  return new Refusal(401, "signed_out", `${problem} Open the project's admin page from the hub's dashboard.`)
}

export const beginSession = async (
  request: IncomingMessage,
  response: ServerResponse,
  settings: ProjectSettings,
): Promise<string> => {
  const none: JWTPayload = {}
  const { jti, sub, exp = 0, role } = await verify(settings, bearerOf(request) ?? "", "studio").catch(() => none)
  if (jti === undefined || used.has(jti)) throw signedOut(response, "The link has expired or has been used.")
  used.add(jti)
  setTimeout(() => used.delete(jti), (exp + 1) * 1000 - Date.now()).unref()
  log("info", `The hub's user ${sub} entered the Studio as ${String(role)}`)
  return sign(settings, "studio-session", { role }, sessionSeconds)
}

/** Whether the session's member may see and change every row. It refuses a request that has no session. */
export const mayEdit = async (
  request: IncomingMessage,
  response: ServerResponse,
  settings: ProjectSettings,
): Promise<boolean> => {
  const { role } = await verify(settings, bearerOf(request) ?? "", "studio-session").catch(() => {
    throw signedOut(response, "You are not signed in here, or your hour is over.")
  })
  return role === "developer" || role === "admin" || role === "owner"
}
