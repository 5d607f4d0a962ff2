import { Header } from "@roosthub/core/internal/protocol/transport"
import { timingSafeEqual } from "node:crypto"
import type { IncomingMessage } from "node:http"
import { digestOfSecret } from "../http/digestOfSecret.ts"
import { Refusal } from "../Refusal.ts"

// Digests have one length, so comparing them tells nothing of the token's.
/** The project that a request names, if that is one plain path segment. */
export const projectIdOf = (request: IncomingMessage): string | undefined => {
  const id = request.headers[Header.databasePath]
  return typeof id === "string" && /^[A-Za-z0-9][\w-]{0,127}$/.test(id) ? id : undefined
}

/** The secret by which an instance or a mover knows its hub. */
export class HubToken {
  readonly #digest: Buffer

  constructor(token: string) {
    this.#digest = digestOfSecret(token)
  }

  isIn({ headers }: IncomingMessage): boolean {
    const token = headers[Header.token]
    return typeof token === "string" && timingSafeEqual(digestOfSecret(token), this.#digest)
  }

  /** The project that a request of the hub names, or a `Refusal`. */
  admit(request: IncomingMessage): string {
    if (!this.isIn(request)) throw new Refusal(401, "invalid_instance_token", "This instance answers only its hub.")
    const id = projectIdOf(request)
    if (id === undefined) {
      throw new Refusal(400, "invalid_database_path", "X-Database-Path must be letters, digits, '-' and '_'.")
    }
    return id
  }
}
