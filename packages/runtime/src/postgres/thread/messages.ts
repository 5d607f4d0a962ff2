/** What the server and Postgres's thread say to each other. */
import type { QueryResult } from "@roosthub/core/protocol"

/** Who a session is. SQL can take only the roles that its login is a member of. */
export type Login = "authenticator" | "postgres" | "supabase_auth_admin" | "supabase_admin"

export interface Statement {
  readonly sql: string
  readonly values?: ReadonlyArray<unknown>
}

export interface Rows<Row = Record<string, unknown>> {
  readonly rows: Array<Row>
  readonly changed: number
}

export type Task =
  /** Gives the last one's rows. */
  | { readonly kind: "statements"; readonly statements: ReadonlyArray<Statement> }
  /** One statement that a tenant wrote, whose result may be of any size. `data` is for `COPY … FROM STDIN`. */
  | { readonly kind: "script"; readonly sql: string; readonly data?: string | undefined }
  | { readonly kind: "login"; readonly login: Login; readonly isLocal?: boolean }
  | { readonly kind: "close" }

export interface Outcomes {
  readonly statements: Rows
  readonly script: QueryResult
  readonly login: null
  readonly close: null
}

export interface Failure {
  readonly code: string
  readonly message: string
  readonly detail?: string | undefined
  readonly hint?: string | undefined
  /** In the statement, in characters from 1. */
  readonly position?: string | undefined
}

export type Reply<A> = ({ readonly outcome: A } | { readonly failure: Failure }) & {
  /** What the triggers of the `roost` schema have announced, by a commit: `rows` or `schema`. */
  readonly news: ReadonlyArray<string>
  /** The thread ends after it. */
  readonly isFatal?: boolean
}

/** The SQLSTATE for a run of Postgres that has ended by itself. */
export const crashed = "57P02"
