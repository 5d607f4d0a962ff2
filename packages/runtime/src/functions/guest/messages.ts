import type { Email, PubSub, Queues, Workflows } from "../sdk.ts"
import { call, fieldsOf } from "./host.ts"

export const queue: Queues = {
  send: async (name, message, options) => {
    const [id = ""] = await call<Array<string>>("queue.send", {
      queue: name,
      messages: [{ ...fieldsOf(options), message }],
    })
    return id
  },
  sendBatch: async (name, messages, options) =>
    call("queue.send", { queue: name, messages: messages.map((message) => ({ ...fieldsOf(options), message })) }),
}

export const pubsub: PubSub = {
  publish: (channel, event, payload = {}, options) =>
    call("pubsub.publish", { ...fieldsOf(options), channel, event, payload }),
}

const listOf = (given: string | Array<string> | undefined): Array<string> | undefined =>
  typeof given === "string" ? [given] : given

export const email: Email = {
  send: async ({ to, cc, bcc, ...mail }) =>
    call("email.send", { ...mail, to: listOf(to), cc: listOf(cc), bcc: listOf(bcc) }),
}

export const workflows: Workflows = {
  start: (name, input) => call("workflows.start", { name, input }),
  get: (id) => call("workflows.get", { id }),
}
