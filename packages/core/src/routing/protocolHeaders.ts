import type { Run } from "../lifecycle/Tenant.ts"
import { Header } from "../protocol/index.ts"
import type { Route } from "./Route.ts"

/** Appends to a flat list of names and values the headers that tell a multi-project instance whom a request is for. */
export const addProtocolHeaders = (headers: Array<string>, { settings, allowance }: Route, { token }: Run): void => {
  if (token === null || settings.projectHeader === null) return
  headers.push(Header.databasePath, settings.projectId, Header.token, token, Header.project, settings.projectHeader)
  const { storageLimit } = allowance
  if (storageLimit !== null) headers.push(Header.storageLimit, String(storageLimit))
  const mailsLeft = allowance.mailsLeft(Date.now())
  if (mailsLeft < Infinity) headers.push(Header.mailsLeft, String(mailsLeft))
}
