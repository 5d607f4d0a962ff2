/** The calls that the hub makes itself. */

import { VolumePath } from "@roosthub/core/internal/protocol/transport"
import {
  type AlarmAnswer,
  alarmHeader,
  ControlPath,
  Header,
  MigrationRequest,
  QueryRequest,
} from "@roosthub/core/protocol"
import type { IncomingMessage, ServerResponse } from "node:http"
import { pathOf, sendJson } from "../http/exchange.ts"
import { readJson } from "../http/readJson.ts"
import { makeMigration } from "../project/Migration.ts"
import type { Project, UseProject, Visit } from "../project/Project.ts"
import { listTables } from "../project/SchemaInfo.ts"
import { typesOf } from "../project/typescript.ts"
import { Refusal } from "../Refusal.ts"
import { exportInProcess } from "../volume/exportInProcess.ts"
import { log } from "./log.ts"
import type { ProjectPool } from "./ProjectPool.ts"

// Room for the longest migration even if JSON escapes every character of it.
const bodyLimitMebibytes = 16

const migrate = async (use: UseProject, request: IncomingMessage, response: ServerResponse): Promise<void> => {
  const migration = makeMigration(await readJson(request, MigrationRequest, bodyLimitMebibytes))
  const [outcome] = await use((project) =>
    project.engine.migrate([migration]).finally(() => project.tellAlarm(response)),
  )
  if (outcome?.isNew) log("info", `Applied migration "${outcome.migration.name}"`)
  sendJson(response, outcome?.isNew ? 201 : 200, outcome?.migration)
}

const heartbeatMillis = 30_000

/** It takes as long as the data is large, so the status goes first and the outcome is in the body. */
const preparePostgres = async (use: UseProject, response: ServerResponse): Promise<void> => {
  response.writeHead(200, { "content-type": "application/json" }).flushHeaders()
  const heartbeat = setInterval(() => response.write(" "), heartbeatMillis)
  try {
    await use(({ engine }) => engine.preparePostgres())
    response.end("null")
  } catch (error) {
    if (!(error instanceof Refusal) || error.status !== 409) throw error
    response.end(JSON.stringify(error.body))
  } finally {
    clearInterval(heartbeat)
  }
}

const ring = async (project: Project, visit: Visit, response: ServerResponse): Promise<void> => {
  const gone = new AbortController()
  response.once("close", () => gone.abort())
  const functions = await project.functionsIfAny(visit)
  await functions?.dispatcher.attend(gone.signal)
  // A project that was closed meanwhile may have work left.
  const alarm = functions === undefined ? Infinity : (project.alarm ?? 0)
  const hasErrands = project.alarm !== undefined && (functions?.errands.nextAt ?? Infinity) <= Date.now()
  sendJson(response, 200, {
    alarm: alarmHeader(alarm - Date.now()),
    ...(hasErrands && { has_errands: true }),
  } satisfies AlarmAnswer)
}

const callFunctions = async (
  project: Project,
  visit: Visit,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> => {
  const { answerCall } = await import("../functions/control/handlers.ts")
  const answer = await answerCall(
    await project.functions(visit),
    pathOf(request).slice(ControlPath.functions.length),
    request,
  )
  project.tellAlarm(response)
  sendJson(response, 200, answer)
}

/** Answers a control call for one project. */
export const serveControl = async (
  pool: ProjectPool,
  id: string,
  visit: Visit,
  use: UseProject,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> => {
  const call = `${request.method} ${pathOf(request)}`
  if (call.startsWith(`POST ${ControlPath.functions}`))
    return use((project) => callFunctions(project, visit, request, response))
  switch (call) {
    case `POST ${ControlPath.alarm}`:
      return use((project) => ring(project, visit, response))
    case `GET ${ControlPath.migrations}`:
      return sendJson(response, 200, { items: await use(({ engine }) => engine.history()) })
    case `GET ${ControlPath.tables}`:
      return sendJson(response, 200, { items: listTables(await use(({ engine }) => engine.describe())) })
    case `GET ${ControlPath.types}`:
      return sendJson(response, 200, { typescript: typesOf(await use(({ engine }) => engine.describe())) })
    case `POST ${ControlPath.migrations}`:
      return migrate(use, request, response)
    case `POST ${ControlPath.query}`: {
      const { sql } = await readJson(request, QueryRequest, bodyLimitMebibytes)
      return sendJson(
        response,
        200,
        await use((project) => project.engine.query(sql).finally(() => project.tellAlarm(response))),
      )
    }
    case `POST ${ControlPath.preparePostgres}`:
      return preparePostgres(use, response)
    case `POST ${ControlPath.release}`:
      await pool.release(id)
      response.writeHead(204).end()
      return
    case `POST ${ControlPath.close}`: {
      // No response may have told of it, and no health check will.
      const alarm = await pool.closeProject(id)
      response.writeHead(204, alarm === undefined ? {} : { [Header.alarm]: alarmHeader(alarm - Date.now()) }).end()
      return
    }
    case `POST ${VolumePath.export}`:
      return use((project) => project.whilePinned(visit, (pinned) => exportInProcess(pinned, request, response)))
    default:
      throw new Refusal(404, "not_found", `This runtime has no control call ${call}.`)
  }
}
