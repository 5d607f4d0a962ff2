import type { AuthMail } from "@roosthub/core/protocol"
import { AsyncLocalStorage } from "node:async_hooks"

/** Takes a mail whose text signs its reader in. If it throws, the Auth API undoes what the mail was for. */
export type Mailer = (mail: AuthMail) => void

/** The library's mail driver is not told which request it serves. */
export const currentMailer: AsyncLocalStorage<Mailer> = new AsyncLocalStorage()
