import type { Client } from "@roosthub/api"
import type { Topic } from "@roosthub/core/model"
import { keepPreviousData, QueryClient, useInfiniteQuery, useQuery, type UseQueryResult } from "@tanstack/react-query"
import type { Effect } from "effect"
import { call, problemOf, type Use } from "./call.ts"

export const queryClient = new QueryClient({
  defaultOptions: {
    queries: { staleTime: 5000, retry: (count, error) => count < 2 && problemOf(error).code === "unreachable" },
  },
})

export interface ReadOptions {
  /** Read again on this news too, and not only on a change. */
  readonly on?: Exclude<Topic, "change">
  readonly everyMillis?: number
  /** Also while the tab is hidden. */
  readonly inBackground?: boolean
  /** The call wakes the project, so only the user's own action may repeat it. */
  readonly wakes?: boolean
  /** Show the last answer while another key's is on its way. */
  readonly keepsPrevious?: boolean
  /** Drop the answer once nothing shows it, since the key may come to mean something else. */
  readonly forgets?: boolean
  readonly enabled?: boolean
}

const optionsOf = ({
  on,
  everyMillis,
  inBackground = false,
  wakes = false,
  keepsPrevious = false,
  forgets = false,
  enabled = true,
}: ReadOptions) => ({
  meta: { on, wakes },
  enabled,
  refetchInterval: everyMillis ?? (false as const),
  refetchIntervalInBackground: inBackground,
  ...(wakes ? { refetchOnWindowFocus: false, refetchOnReconnect: false, retry: false, staleTime: 0 } : {}),
  ...(keepsPrevious ? { placeholderData: keepPreviousData } : {}),
  ...(forgets ? { gcTime: 0 } : {}),
})

export const useRead = <A>(key: ReadonlyArray<unknown>, use: Use<A>, options: ReadOptions = {}): UseQueryResult<A> =>
  useQuery({ queryKey: key, queryFn: () => call(use), ...optionsOf(options) })

type Paged<A> = { readonly items: ReadonlyArray<A>; readonly next_cursor: string | null }

/** A list that is read a page at a time. */
export const useList = <A>(
  key: ReadonlyArray<unknown>,
  use: (api: Client, page: { readonly cursor?: string }) => Effect.Effect<Paged<A>, unknown>,
  options: ReadOptions = {},
) =>
  useInfiniteQuery({
    queryKey: ["list", ...key],
    queryFn: ({ pageParam }) => call((api) => use(api, pageParam === "" ? {} : { cursor: pageParam })),
    initialPageParam: "",
    getNextPageParam: (page) => page.next_cursor,
    select: ({ pages }) => pages.flatMap(({ items }) => items),
    ...optionsOf(options),
  })

export type List<A> = ReturnType<typeof useList<A>>

export const refresh = (topic: Topic = "change"): Promise<void> =>
  queryClient.invalidateQueries({
    predicate: ({ meta }) => meta?.["wakes"] !== true && (topic === "change" || meta?.["on"] === topic),
  })

/** Makes a call that changes something, and then reads what is on the page again. */
export const change = async <A>(use: Use<A>): Promise<A> => {
  const result = await call(use)
  await refresh()
  return result
}
