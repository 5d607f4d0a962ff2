import type { FunctionSettings } from "@roosthub/core/internal/protocol/functions"
import type { ProjectSettings } from "@roosthub/core/protocol"
import type { IncomingMessage } from "node:http"
import type { Caller } from "../../project/Caller.ts"
import { bearerOf, callerOfKey, identify } from "../../project/credentials.ts"
import { Refusal } from "../../Refusal.ts"

/** `undefined` if it has no valid key or token. A webhook may bring a token of its sender's own, so that is no fault. */
export const findCaller = async (
  settings: ProjectSettings,
  request: Pick<IncomingMessage, "headers">,
): Promise<Caller | undefined> => {
  const [bearer, key] = [bearerOf(request), request.headers["apikey"]]
  const [identity] = bearer === undefined ? [] : await Promise.allSettled([identify(settings, bearer)])
  if (identity?.status === "fulfilled") return identity.value.caller
  return typeof key === "string" ? callerOfKey(settings, key) : undefined
}

const requirements: Record<FunctionSettings["access"], readonly [string, (caller: Caller | undefined) => boolean]> = {
  public: ["nothing", () => true],
  key: ["one of the project's API keys", (caller) => caller !== undefined],
  user: ["the token of a signed-in user", (caller) => typeof caller?.userId === "string"],
  secret_key: ["the project's secret key", (caller) => caller?.role === "service_role"],
}

export const checkAccess = ({ access }: FunctionSettings, caller: Caller | undefined): void => {
  const [what, isMet] = requirements[access]
  if (!isMet(caller)) throw new Refusal(401, "unauthorized", `This function takes ${what}.`)
}
