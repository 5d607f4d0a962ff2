/** The statements that several routes share. Each runs for whoever the transaction is for. */
import { type Caller, serviceRole } from "../project/Caller.ts"
import type { Engine, Transaction } from "../project/Engine.ts"
import type { Location } from "./Call.ts"
import { noSuchBucket, noSuchKey } from "./errors.ts"
import { type BucketRow, decodeBucket, decodeObject, type ObjectRow } from "./rows.ts"

export const getBucket = async ({ db }: Transaction, id: string): Promise<BucketRow> => {
  const row = await db.selectFrom("storage.buckets").selectAll().where("id", "=", id).executeTakeFirst()
  if (row === undefined) throw noSuchBucket()
  return decodeBucket(row)
}

/** Using a bucket takes no policy on the bucket itself. */
export const bucketOf = (engine: Engine, id: string): Promise<BucketRow> =>
  engine.transact(serviceRole, (transaction) => getBucket(transaction, id))

export const findObject = async ({ db }: Transaction, { bucket, name }: Location): Promise<ObjectRow | undefined> => {
  const query = db.selectFrom("storage.objects").selectAll().where("bucket_id", "=", bucket).where("name", "=", name)
  const row = await query.executeTakeFirst()
  return row && decodeObject(row)
}

export const getObject = async (engine: Engine, caller: Caller, location: Location): Promise<ObjectRow> => {
  const object = await engine.transact(caller, (transaction) => findObject(transaction, location))
  if (object === undefined) throw noSuchKey()
  return object
}
