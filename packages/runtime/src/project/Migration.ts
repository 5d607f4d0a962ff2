import type { AppliedMigration, MigrationRequest } from "@roosthub/core/protocol"
import { hash } from "node:crypto"
import { Refusal } from "../Refusal.ts"

/** A migration ready to apply. */
export interface Migration {
  readonly name: string
  readonly sql: string
  readonly checksum: string
}

/**
 * Evens out what editors and checkouts change unasked: a byte-order mark and line endings.
 * The checksum also ignores white space around the SQL and at the ends of lines.
 */
export const makeMigration = (request: MigrationRequest): Migration => {
  const sql = request.sql.replace(/^\uFEFF+/, "").replaceAll(/\r?\r\n|\r/g, "\n")
  const lines = sql.split("\n").map((line) => line.trimEnd())
  return { name: request.name, sql, checksum: hash("sha256", lines.join("\n").trim()) }
}

/** A migration in the history, and whether this call put it there. */
export interface MigrationOutcome {
  readonly migration: AppliedMigration
  readonly isNew: boolean
}

/** Calls `apply` for those that the history lacks, in order. */
export const applyNew = async (
  history: ReadonlyArray<AppliedMigration>,
  migrations: ReadonlyArray<Migration>,
  apply: (migration: Migration) => Promise<AppliedMigration>,
): Promise<ReadonlyArray<MigrationOutcome>> => {
  const outcomes: Array<MigrationOutcome> = []
  for (const migration of migrations) {
    const earlier = history.find(({ name }) => name === migration.name)
    if (earlier !== undefined && earlier.checksum !== migration.checksum) {
      const message =
        `Migration "${migration.name}" was already applied with other SQL. ` +
        "Put the change in a new migration, under a new name."
      throw new Refusal(409, "migration_conflict", message)
    }
    outcomes.push({ migration: earlier ?? (await apply(migration)), isNew: earlier === undefined })
  }
  return outcomes
}

/** What the caller is told of a migration or a query that did not finish. */
export interface Wording {
  readonly kind: "migration" | "query"
  readonly subject: string
  readonly afterTimeout: string
  readonly afterInterruption: string
}

export const migrationWording = ({ name }: Migration): Wording => ({
  kind: "migration",
  subject: `Migration "${name}"`,
  afterTimeout: "Split it into smaller ones.",
  afterInterruption: "Send it again.",
})

export const queryWording: Wording = {
  kind: "query",
  subject: "The query",
  afterTimeout: "Make it read or write fewer rows.",
  afterInterruption: "If it writes, check whether it did before you send it again.",
}

export const ranTooLong = ({ kind, subject, afterTimeout }: Wording, seconds: number): Refusal =>
  new Refusal(400, `${kind}_timeout`, `${subject} ran for over ${seconds} s and was stopped. ${afterTimeout}`)

export const interrupted = ({ kind, subject, afterInterruption }: Wording, how: string): Refusal =>
  new Refusal(500, `${kind}_interrupted`, `${subject} was interrupted (${how}). ${afterInterruption}`)
