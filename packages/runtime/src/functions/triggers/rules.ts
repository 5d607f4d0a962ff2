import { changeTypes, triggerFields, type TriggerRule } from "@roosthub/core/internal/protocol/functions"
import { invalid } from "../faults.ts"
import type { StoredEvent } from "../jobs/Jobs.ts"
import { fits, interceptable } from "../services/operations.ts"

export const queueLane = (name: string): string => `queue:${name}`

export const laneOf = ({ id, rule }: { readonly id: string; readonly rule: TriggerRule }): string =>
  rule.queue === undefined ? `trigger:${id}` : queueLane(rule.queue)

const eventFields =
  /^(?:\$|(?:id|service|type|time|collection|bucket|channel|key|old|new|message|is_private|user_id)(?:\.|$))/

/** Refuses what would make a trigger that never fires, or fires for more than was meant. */
export const checkRule = ({ kind, ...fields }: TriggerRule): void => {
  const { required, optional } = triggerFields[kind]
  if (required !== undefined && fields[required] === undefined) throw invalid(required, `is required for ${kind}`)
  const stray = Object.keys(fields).find((field) => field !== required && !optional.some((each) => each === field))
  if (stray !== undefined) throw invalid(stray, `is not for a trigger of the kind ${kind}`)
  const { event, operations, filter = {} } = fields
  if (event !== undefined && kind !== "pubsub" && !changeTypes.some((type) => type === event))
    throw invalid("event", `must be one of ${changeTypes.join(", ")}`)
  const unknown = Object.keys(filter)
    .find((path) => !eventFields.test(path))
    ?.slice(0, 100)
  if (unknown !== undefined)
    throw invalid("filter", `an event has no "${unknown}". Did you mean "new.${unknown}" or "message.${unknown}"?`)
  if (operations?.length === 0) throw invalid("operations", "must name one")
  const idle = operations?.find((pattern) => !interceptable.some((operation) => fits(pattern, operation)))
  if (idle !== undefined)
    throw invalid("operations", `"${idle.slice(0, 100)}" fits none of ${interceptable.join(", ")}`)
}

/** Its `filter` may be costly, and is left for the delivery. */
export const listensTo = (rule: TriggerRule, event: Omit<StoredEvent, "id" | "time">): boolean =>
  (rule.event ?? event.type) === event.type &&
  (["collection", "bucket", "channel"] as const).every((field) => (rule[field] ?? event[field]) === event[field]) &&
  (event.key ?? "").startsWith(rule.prefix ?? "")

/** What it listens to, without how it delivers that. */
export const sourceOf = ({
  kind,
  schedule,
  time_zone,
  event,
  collection,
  bucket,
  channel,
  queue,
  prefix,
}: TriggerRule): object => [kind, schedule, time_zone, event, collection, bucket, channel, queue, prefix]
