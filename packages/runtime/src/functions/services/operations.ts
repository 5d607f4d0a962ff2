/** Every call that the SDK makes of a service. Secrets are read inside the sandbox's thread. */
import type { ServiceName } from "@roosthub/core/internal/protocol/functions"

export const operations = {
  kv: ["get", "has", "set", "increment", "delete", "list"],
  docs: ["create", "find", "update", "delete", "query", "count", "setSchema"],
  db: ["request"],
  secrets: [],
  http: ["request"],
  invoke: ["run", "start"],
  queue: ["send"],
  files: ["get", "put", "delete", "list"],
  s3: ["get", "put", "delete", "list"],
  pubsub: ["publish"],
  email: ["send"],
  users: [
    "create",
    "get",
    "findByEmail",
    "list",
    "update",
    "delete",
    "authenticate",
    "changePassword",
    "lock",
    "unlock",
    "sendLink",
    "createLink",
    "verifyToken",
    "addRole",
    "removeRole",
    "grant",
    "revoke",
    "permissions",
    "setRole",
    "listRoles",
  ],
  workflows: ["start", "get"],
} as const satisfies Record<ServiceName, ReadonlyArray<string>>

/** As in `kv.set`. Tables have their policies instead. */
export const interceptable: ReadonlyArray<string> = Object.entries(operations).flatMap(([service, verbs]) =>
  service === "db" ? [] : verbs.map((verb) => `${service}.${verb}`),
)

export const fits = (pattern: string, operation: string): boolean =>
  pattern === "*" || pattern === operation || (pattern.endsWith(".*") && operation.startsWith(pattern.slice(0, -1)))
