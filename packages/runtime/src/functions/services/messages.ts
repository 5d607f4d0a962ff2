/** The three services that send something: to a queue, to a channel, and by mail. */
import { Name, NewMessages, OutgoingMail, recipientsOf } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { Name as ChannelName } from "../../realtime/Client.ts"
import { invalid } from "../faults.ts"
import { sendMessages } from "../jobs/queues.ts"
import { boundedJson, expectRoom, operation, type Service } from "./Service.ts"

const maxRecipients = 50

export const queue: Service<"queue"> = {
  send: operation({ queue: Name, ...NewMessages.fields }, ({ functions, asCause }, input) =>
    sendMessages(functions, input.queue, input.messages, asCause),
  ),
}

export const pubsub: Service<"pubsub"> = {
  publish: operation(
    { channel: ChannelName, event: ChannelName, payload: Schema.Unknown, private: Schema.optionalKey(Schema.Boolean) },
    async ({ functions, invocation, asCause }, { private: isPrivate = false, ...broadcast }) => {
      boundedJson("A payload", broadcast.payload, 256)
      const published = { ...broadcast, isPrivate, userId: invocation.caller.userId }
      await functions.events.hear(published, asCause)
      ;(await functions.project.realtime()).send(published)
    },
  ),
}

export const email: Service<"email"> = {
  send: operation(OutgoingMail.fields, async (run, mail) => {
    if (!mail.text && !mail.html) throw invalid("text", "is required, unless there is html")
    if (recipientsOf(mail) > maxRecipients) throw invalid("to", `may be ${maxRecipients} addresses, with cc and bcc`)
    await expectRoom(run)
    await run.functions.errands.addMail(mail)
  }),
}
