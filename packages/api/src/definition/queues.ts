import {
  Count,
  DeadLetter,
  DeadLetterChoice,
  DeadLetterQuery,
  Name,
  NewMessages,
  Queue,
  SentMessages,
} from "@roosthub/core/internal/protocol/functions"
import { Page } from "@roosthub/core/model"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { wakes } from "./functions.ts"
import { Authentication, changing as error } from "./middleware.ts"
import { created, projectParams as params, summary } from "./shapes.ts"

const named = { ...params, name: Name }
const messages = "/projects/:project_id/queues/:name/messages"

export const QueuesGroup = HttpApiGroup.make("queues")
  .add(
    HttpApiEndpoint.get("list", "/projects/:project_id/queues", { params, success: Page(Queue), error }).annotateMerge(
      summary("List the queues that have messages or a consumer"),
    ),
    HttpApiEndpoint.post("send", messages, {
      params: named,
      payload: NewMessages,
      success: created(SentMessages),
      error,
    }).annotateMerge(summary("Send messages to a queue, all or none")),
    HttpApiEndpoint.delete("purge", messages, { params: named, success: Count, error }).annotateMerge(
      summary("Delete a queue's messages (project admin)"),
    ),
    HttpApiEndpoint.get("listDeadLetters", "/projects/:project_id/dead-letters", {
      params,
      query: DeadLetterQuery.fields,
      success: Page(DeadLetter),
      error,
    }).annotateMerge(summary("List the work that has failed for good, newest first")),
    HttpApiEndpoint.post("replayDeadLetters", "/projects/:project_id/dead-letters/replay", {
      params,
      payload: DeadLetterChoice,
      success: Count,
      error,
    }).annotateMerge(summary("Try one dead letter again, or a function's, or all")),
    HttpApiEndpoint.post("discardDeadLetters", "/projects/:project_id/dead-letters/discard", {
      params,
      payload: DeadLetterChoice,
      success: Count,
      error,
    }).annotateMerge(summary("Delete one dead letter, or a function's, or all (project admin)")),
  )
  .annotateMerge(wakes)
  .middleware(Authentication)
