import { call, type Use } from "../../../api/call.ts"
import { queryClient } from "../../../api/queries.ts"

/** The first part of the key of whatever is read from a project's functions. Such a read wakes the project. */
export const ofFunctions = "functions"

export const waking = { wakes: true } as const

export const readFunctionsAgain = (): Promise<void> =>
  queryClient.invalidateQueries({ predicate: ({ queryKey }) => queryKey.includes(ofFunctions) })

/** Makes a call that changes something of them, and reads what is on the page again. */
export const changeFunctions = async <A>(use: Use<A>): Promise<A> => {
  const result = await call(use)
  await readFunctionsAgain()
  return result
}
