/** Broadcasts that are sent by HTTP, with no socket. */
import type { ProjectSettings } from "@roosthub/core/protocol"
import * as Schema from "effect/Schema"
import type { IncomingMessage, ServerResponse } from "node:http"
import { decodePath, notFound, pathOf, queryOf, readBody } from "../http/exchange.ts"
import { readJson } from "../http/readJson.ts"
import { callerOfRequest } from "../project/credentials.ts"
import type { Project } from "../project/Project.ts"
import { Refusal } from "../Refusal.ts"
import { mayWrite } from "./access.ts"
import { Name, notStored } from "./Client.ts"

const limitMebibytes = 1

const Sent = Schema.Struct({
  topic: Name,
  event: Name,
  payload: Schema.optionalKey(Schema.Unknown),
  private: Schema.optionalKey(Schema.Boolean),
})
const Batch = Schema.Struct({ messages: Schema.Array(Sent).check(Schema.isMaxLength(100)) })

const readMessages = async (request: IncomingMessage): Promise<ReadonlyArray<typeof Sent.Type>> => {
  const [whole, ...names] =
    /^\/realtime\/v1\/api\/broadcast(?:\/([^/]+)\/events\/([^/]+))?$/.exec(pathOf(request)) ?? []
  if (whole === undefined || request.method !== "POST") throw notFound()
  if (names[0] === undefined) return (await readJson(request, Batch, limitMebibytes)).messages

  const [topic = "", event = ""] = names.map(decodePath)
  if (![topic, event].every(Schema.is(Name)))
    throw new Refusal(400, "invalid_request", "A topic and an event must be 1 to 246 bytes.")
  const query = queryOf(request)
  if (query.keys().some((name) => name.startsWith("persist"))) throw notStored()
  const isBinary = request.headers["content-type"] === "application/octet-stream"
  const payload = await (isBinary
    ? readBody(request, limitMebibytes)
    : readJson(request, Schema.Unknown, limitMebibytes))
  return [{ topic, event, payload, private: query.get("private") === "true" }]
}

/** Sends all of a batch, or none. */
export const serveBroadcast = async (
  request: IncomingMessage,
  response: ServerResponse,
  settings: ProjectSettings,
  project: Project,
): Promise<void> => {
  const messages = await readMessages(request)
  const caller = await callerOfRequest(settings, request)
  for (const topic of new Set(messages.filter((message) => message.private).map((message) => message.topic))) {
    if (await mayWrite(project.engine, caller, topic, "broadcast")) continue
    throw new Refusal(
      403,
      "unauthorized",
      `Unauthorized: You do not have permissions to write broadcast to this Channel topic: ${topic}`,
    )
  }
  const realtime = await project.realtime()
  await Promise.all(
    messages.map(({ topic, event, payload = {}, private: isPrivate = false }) =>
      realtime.publish({ channel: topic, isPrivate, event, payload, userId: caller.userId }),
    ),
  )
  project.tellAlarm(response)
  response.writeHead(202).end()
}
