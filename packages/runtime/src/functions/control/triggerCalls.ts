/** The calls about triggers, and about the work that waits for them or for the hub. */
import type { Functions } from "../Functions.ts"
import { listQueues, sendMessages } from "../jobs/queues.ts"
import { onlyPage } from "../paging.ts"
import { compileFilter } from "../services/filter.ts"
import { queueLane } from "../triggers/rules.ts"
import type { Handlers } from "./Answering.ts"

const change = async <A>(functions: Functions, work: () => A): Promise<A> => {
  const result = functions.change(work)
  await functions.triggers.followUp()
  return result
}

export const triggerCalls = {
  listTriggers: ({ triggers }) => onlyPage(triggers.all.map((trigger) => triggers.present(trigger))),

  addTrigger: async (functions, input) => {
    compileFilter(input.filter ?? {})
    return functions.triggers.present(await change(functions, () => functions.triggers.add(input)))
  },

  updateTrigger: (functions, { id, is_enabled }) =>
    functions.triggers.present(functions.change(() => functions.triggers.setEnabled(id, is_enabled))),

  removeTrigger: async (functions, { id }) => {
    await change(functions, () => functions.triggers.remove(id))
    return null
  },

  listQueues: (functions) => onlyPage(listQueues(functions)),
  sendMessages: async (functions, { name, messages }) => ({ ids: await sendMessages(functions, name, messages) }),
  purgeQueue: async ({ jobs }, { name }) => ({ count: await jobs.purge(queueLane(name)) }),
  listDeadLetters: ({ deadLetters }, query) => deadLetters.list(query),
  replayDeadLetters: async ({ deadLetters }, choice) => ({ count: await deadLetters.replay(choice) }),
  discardDeadLetters: async ({ deadLetters }, choice) => ({ count: await deadLetters.discard(choice) }),
  takeErrands: ({ errands }) => errands.take(),
  settleErrands: ({ errands }, { outcomes }) => errands.settle(outcomes).then(() => null),
} satisfies Partial<Handlers>
