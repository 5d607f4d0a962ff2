/** Takes a mail from a provider's webhook, which is signed as Standard Webhooks says. */
import type { IncomingMessage, ServerResponse } from "node:http"
import { Webhook } from "standardwebhooks"
import { pathOf, readBody, sendJson } from "../../http/exchange.ts"
import { messageOf, Refusal } from "../../Refusal.ts"
import { missing } from "../faults.ts"
import type { Functions } from "../Functions.ts"
import { isoTime } from "../ids.ts"
import { boundedJson } from "../services/Service.ts"
import { laneOf } from "./rules.ts"
import { mailPath } from "./Triggers.ts"

const limitMebibytes = 4
/** Providers repeat a webhook for up to three days. */
const rememberedMillis = 4 * 86_400_000

const verify = (secret: string, body: Uint8Array, headers: Record<string, string>): void => {
  try {
    const key = secret.trim()
    const webhook = key.startsWith("whsec_") ? new Webhook(key) : new Webhook(Buffer.from(key), { format: "raw" })
    webhook.verify(body, headers, { jsonParse: false })
  } catch (cause) {
    throw new Refusal(401, "invalid_signature", `The webhook's signature does not hold: ${messageOf(cause)}.`, {
      cause,
    })
  }
}

const parse = (body: Uint8Array): unknown => {
  try {
    return JSON.parse(new TextDecoder().decode(body))
  } catch (cause) {
    throw new Refusal(400, "invalid_json", "The webhook's body is not valid JSON.", { cause })
  }
}

export const receiveMail = async (
  functions: Functions,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> => {
  const { store, jobs, triggers, pacer, project, visit } = functions
  const find = () => triggers.ofKind("mail").find(({ id }) => pathOf(request) === mailPath + id)
  const trigger = request.method === "POST" ? find() : undefined
  if (trigger === undefined) throw missing("such trigger for mail")
  const secret = new Map(Object.entries(visit.settings.secrets ?? {})).get(trigger.rule.secret ?? "")
  if (secret === undefined)
    throw new Refusal(503, "secret_missing", "The trigger's secret is not granted to the project.")
  // Svix sends the same under its own name.
  const header = (part: string): string =>
    String(request.headers[`webhook-${part}`] ?? request.headers[`svix-${part}`] ?? "")
  const headers = Object.fromEntries(["id", "timestamp", "signature"].map((part) => [`webhook-${part}`, header(part)]))
  const body = await readBody(request, limitMebibytes)
  const read = (): unknown => {
    verify(secret, body, headers)
    const message = parse(body)
    boundedJson("A mail", message, 2 * limitMebibytes * 1024)
    return message
  }
  const message = await pacer.run("Reading the mail", read, 5000)
  const event = { id: header("id"), service: "mail", type: "received", time: isoTime(Date.now()), message }
  await project.expectRoom(visit)
  await store.write(() => {
    if (find() === undefined) throw missing("such trigger for mail")
    // No script can name this collection, and its values expire as any do.
    const receipt = [`mail/${trigger.id}`, event.id, Date.now() + rememberedMillis]
    if (store.run("INSERT OR IGNORE INTO kv VALUES (?, ?, ?, 'true')", ...receipt) === 0) return
    functions.dropExpiredValues(20)
    jobs.expectRoom(laneOf(trigger))
    jobs.add(laneOf(trigger), { event })
  })
  project.tellAlarm(response)
  sendJson(response, 202, { id: event.id })
}
