/** What the policies on `realtime.messages` let someone do in a private channel. Each question is a trial. */
import { randomUUID } from "node:crypto"
import { asSqlState } from "../lite/errors.ts"
import { type Caller, serviceRole } from "../project/Caller.ts"
import type { Engine, Transaction } from "../project/Engine.ts"

export type Extension = "broadcast" | "presence"

const extensions: ReadonlyArray<Extension> = ["broadcast", "presence"]

const insert = ({ db }: Transaction, topic: string, extension: Extension): Promise<unknown> =>
  db.insertInto("realtime.messages").values({ id: randomUUID(), topic, extension, private: true }).execute()

const whenDenied =
  <A>(answer: A) =>
  (error: unknown): A => {
    if (asSqlState(error)?.sqlState === "42501") return answer
    throw error
  }

export const readable = (engine: Engine, caller: Caller, topic: string): Promise<ReadonlySet<Extension>> => {
  const trial = async (transaction: Transaction): Promise<ReadonlySet<Extension>> => {
    for (const extension of extensions) await insert(transaction, topic, extension)
    await transaction.become({ ...caller, topic })
    const rows = await transaction.db
      .selectFrom("realtime.messages")
      .select("extension")
      .where("topic", "=", topic)
      .execute()
    return new Set(extensions.filter((extension) => rows.some((row) => row["extension"] === extension)))
  }
  return engine.transact(serviceRole, trial, true).catch(whenDenied(new Set()))
}

export const mayWrite = (engine: Engine, caller: Caller, topic: string, extension: Extension): Promise<boolean> =>
  engine
    .transact({ ...caller, topic }, (transaction) => insert(transaction, topic, extension), true)
    .then(() => true, whenDenied(false))
