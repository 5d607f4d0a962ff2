/**
 * Sends a transaction's changes to those who have subscribed. Each row that is sent has been selected as its
 * subscriber, after the commit and before any other transaction, so their policies and privileges decide.
 */
import type { Caller } from "../project/Caller.ts"
import type { Change, Commit, PublishedTable, Row, Sight } from "../project/changes.ts"
import { matches } from "./filter.ts"
import { type Interest, type Member, type Subscription, tell } from "./Member.ts"

/** Of changes times subscriptions, for one table in one transaction. The project waits meanwhile. */
const maxPairs = 200_000

const isAny = (name: string | null | undefined): boolean => !name || name === "*"

export const covers = ({ schema, table }: Interest, published: PublishedTable): boolean =>
  (isAny(schema) || schema === published.schema) && (isAny(table) || table === published.name)

/** Why a subscription will get nothing, if that can be told beforehand. */
export const obstacleTo = (
  { interest, conditions }: Subscription,
  published: ReadonlyArray<PublishedTable>,
): string | undefined => {
  if (isAny(interest.table)) return undefined
  const table = published.find((each) => covers(interest, each))
  const name = `${interest.schema ?? "public"}.${interest.table}`
  if (table === undefined) return `${name} is not published. Run: alter publication supabase_realtime add table ${name}`
  if (table.key.length === 0) return `${name} has no primary key.`
  const named = [...conditions.map(({ column }) => column), ...(interest.select ?? [])]
  const unknown = named.find((column) => !table.columns.some((each) => each.name === column))
  return unknown === undefined ? undefined : `${name} has no published column "${unknown}".`
}

const wants = (
  { interest, conditions }: Subscription,
  { table, operation }: Change,
  row: Row | null | undefined,
): boolean =>
  row !== null &&
  row !== undefined &&
  [operation, "*"].includes(interest.event.toUpperCase()) &&
  covers(interest, table) &&
  matches(conditions, table, row)

const pick = (row: Row, names: ReadonlyArray<string>): Row =>
  Object.fromEntries(Object.entries(row).filter(([name]) => names.includes(name)))

const maxRowLength = 1024 * 1024
const maxKeptLength = 64
const trimmedRows = new WeakMap<Row, Row>()

/** As on Supabase, a row that is too large is sent with its short values alone. */
const trimmed = (row: Row): Row => {
  const lengthOf = (value: unknown): number => JSON.stringify(value).length
  const found =
    trimmedRows.get(row) ??
    (lengthOf(row) <= maxRowLength
      ? row
      : Object.fromEntries(Object.entries(row).filter(([, value]) => lengthOf(value) <= maxKeptLength)))
  trimmedRows.set(row, found)
  return found
}

const keyText = (table: PublishedTable, row: Row): string => JSON.stringify(table.key.map((name) => row[name]))

/**
 * For each change, the row that was there before the transaction, if it had one and the change needs it. A version
 * that the transaction made itself was never there for anyone to select.
 */
const originalsOf = (table: PublishedTable, changes: ReadonlyArray<Change>): ReadonlyMap<Change, Row> => {
  const byKey = new Map<string, Row | null>()
  const originals = new Map<Change, Row>()
  for (const change of changes) {
    const [before, after] = [change.old, change.new].map((row) => row && keyText(table, row))
    const known = before ? byKey.get(before) : null
    const original = known === undefined ? change.old : known
    if (before) byKey.delete(before)
    if (after) byKey.set(after, original)
    if (original !== null && (table.sendsOldRows || before !== after)) originals.set(change, original)
  }
  return originals
}

/** One table's part of a commit, as each reader sees it. */
interface View {
  readonly members: ReadonlyArray<Member>
  readonly originals: ReadonlyMap<Change, Row>
  readonly present: Sight
  readonly former: Sight
}

const send = (member: Member, reader: Caller, change: Change, view: View, commit_timestamp: string): void => {
  const { table, operation } = change
  const original = view.originals.get(change)
  const old = original && view.former.get(reader)?.get(original)
  const record = change.new === null ? undefined : view.present.get(reader)?.get(change.new)
  const row = operation === "DELETE" ? old : record
  if (row === undefined) return
  const wanting = member.subscriptions.filter((subscription) => wants(subscription, change, row))
  for (const alike of Map.groupBy(wanting, ({ interest }) => JSON.stringify(interest.select ?? null)).values()) {
    const select = alike[0]?.interest.select
    const names = select ? [...table.key, ...select] : Object.keys(row)
    const data = {
      schema: table.schema,
      table: table.name,
      type: operation,
      commit_timestamp,
      errors: trimmed(row) === row ? null : ["Error 413: Payload Too Large"],
      columns: table.columns.filter(({ name }) => Object.hasOwn(row, name) && names.includes(name)),
      record: record && pick(trimmed(record), names),
      old_record:
        operation === "INSERT" ? undefined : pick(trimmed(old ?? row), old && table.sendsOldRows ? names : table.key),
    }
    tell(member, "postgres_changes", { ids: alike.map(({ id }) => id), data })
  }
}

export const deliver = async (
  commit: Commit,
  everyone: ReadonlyArray<Member>,
  onGap: (member: Member, reason: string) => void,
): Promise<void> => {
  const timestamp = new Date().toISOString()
  // As they are now: a token may be replaced while the database is asked.
  const byToken = new Map(everyone.map(({ standing }) => [standing.token, standing.caller]))
  const readers = new Map(
    everyone.map((member) => [member, byToken.get(member.standing.token) ?? member.standing.caller]),
  )

  const viewOf = async (table: PublishedTable, changes: ReadonlyArray<Change>): Promise<View | undefined> => {
    const subscribed = everyone.flatMap((member) =>
      member.subscriptions
        .filter(({ interest }) => covers(interest, table))
        .map((subscription) => ({ member, subscription })),
    )
    if (subscribed.length * changes.length > maxPairs) {
      for (const member of new Set(subscribed.map((each) => each.member)))
        onGap(member, "Too many rows changed at once for so many subscribers.")
      return undefined
    }
    const originals = originalsOf(table, changes)
    // This only saves asking. What is sent is filtered again, as its reader sees it.
    const isWanted = (subscription: Subscription, change: Change): boolean =>
      wants(subscription, change, change.new ?? originals.get(change))
    const members = [
      ...new Set(
        subscribed
          .filter(({ subscription }) => changes.some((change) => isWanted(subscription, change)))
          .map(({ member }) => member),
      ),
    ]
    const callers = [...new Set(members.flatMap((member) => readers.get(member) ?? []))]
    const look = (when: "present" | "former", rows: ReadonlyArray<Row>): Promise<Sight> =>
      rows.length === 0 || callers.length === 0 ? Promise.resolve(new Map()) : commit[when](table, rows, callers)
    const present = await look(
      "present",
      changes.map((change) => change.new).filter((row) => row !== null),
    )
    return { members, originals, present, former: await look("former", [...new Set(originals.values())]) }
  }

  const views = new Map<PublishedTable, View | undefined>()
  for (const [table, changes] of Map.groupBy(commit.changes, (change) => change.table)) {
    if (table.key.length > 0) views.set(table, await viewOf(table, changes))
  }
  for (const change of commit.changes) {
    const view = views.get(change.table)
    if (view === undefined) continue
    for (const member of view.members) {
      const reader = readers.get(member)
      if (reader !== undefined && member.standing.expiresAt > Date.now()) send(member, reader, change, view, timestamp)
    }
  }
}
