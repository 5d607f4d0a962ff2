const bareName = "roost_preview"
const secureName = `__Host-${bareName}`
/** Enough for both names, in two partitions, and a few that a neighbour has planted. */
const maxTried = 8

const pairsIn = (header: string): ReadonlyArray<string> => header.split(";").map((pair) => pair.trim())
const isOwn = (pair: string): boolean => pair.startsWith(`${bareName}=`) || pair.startsWith(`${secureName}=`)

/**
 * A frame in another site's page keeps only a partitioned cookie, which has to be `Secure`. Over plain HTTP browsers take
 * that only from localhost, so a plain one goes with it. Neither has an expiry: the token's own is what counts, and an
 * expired one shows that the browser keeps cookies, so that sending it for a new one cannot loop.
 */
export const cookiesFor = (token: string, isSecure: boolean): Array<string> => [
  ...(isSecure ? [] : [`${bareName}=${token}; Path=/; HttpOnly; SameSite=Lax`]),
  `${secureName}=${token}; Path=/; HttpOnly; Secure; SameSite=None; Partitioned`,
]

export const tokensIn = (header = ""): ReadonlyArray<string> =>
  pairsIn(header)
    .filter(isOwn)
    .slice(-maxTried)
    .map((pair) => pair.slice(pair.indexOf("=") + 1))

export const withoutTokens = (header: string): string =>
  pairsIn(header)
    .filter((pair) => pair !== "" && !isOwn(pair))
    .join("; ")
