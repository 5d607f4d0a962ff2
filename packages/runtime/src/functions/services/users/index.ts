/** The project's Auth users. */
import type { Service } from "../Service.ts"
import { accounts } from "./accounts.ts"
import { roles } from "./roles.ts"
import { signingIn } from "./signingIn.ts"

export const users: Service<"users"> = { ...accounts, ...signingIn, ...roles }
