import * as Schema from "effect/Schema"
import { sql } from "kysely"
import { queryOf } from "../http/exchange.ts"
import { serviceRole } from "../project/Caller.ts"
import type { Transaction } from "../project/Engine.ts"
import { bodyOf, Count, type Handler, Names, PlainText } from "./Call.ts"
import { invalid, noSuchBucket, StorageRefusal } from "./errors.ts"
import { removeObjects } from "./objects.ts"
import { decodeBucket, ownedBy } from "./rows.ts"
import { getBucket } from "./tables.ts"

const Settings = Schema.Struct({
  public: Schema.optionalKey(Schema.Boolean),
  file_size_limit: Schema.optionalKey(Schema.NullOr(Schema.Union([Schema.Finite, Schema.String]))),
  allowed_mime_types: Schema.optionalKey(Schema.NullOr(Names)),
})

const NewBucket = Schema.Struct({ ...Settings.fields, id: Schema.optionalKey(PlainText), name: PlainText })

const units: ReadonlyArray<string> = ["", "k", "m", "g"]

const bytesOf = (size: number | string): number => {
  const [, count, prefix = "", binary] = /^\s*(\d{1,15}(?:\.\d+)?)\s*(?:([kmg])(i)?b|b)?\s*$/i.exec(String(size)) ?? []
  const bytes = Math.floor(Number(count) * (binary === undefined ? 1000 : 1024) ** units.indexOf(prefix.toLowerCase()))
  if (!Number.isSafeInteger(bytes)) throw invalid('file_size_limit must be a number of bytes, or a size such as "20MB"')
  return bytes
}

const columnsOf = ({ list }: Transaction, given: typeof Settings.Type): Record<string, unknown> => {
  const { file_size_limit: size, allowed_mime_types: types } = given
  const malformed = types?.find((type) => !/^[\w*.+-]+\/[\w*.+-]+$/.test(type))
  if (malformed !== undefined)
    throw invalid(`"${malformed}" is not a MIME type, such as image/png or image/*`, "InvalidMimeType")
  return {
    public: given.public,
    file_size_limit: size === null || size === undefined ? size : bytesOf(size),
    allowed_mime_types: types && list(types),
  }
}

/** The routes for objects have these where a bucket's name would be. */
const reserved = new Set(["public", "authenticated", "sign", "info", "list", "list-v2", "upload"])

export const checkBucketName = (id: string): void => {
  if (/^\w[\w .-]{0,99}$/.test(id) && !reserved.has(id)) return
  const rules = `1 to 100 letters, digits, spaces, "_", "." and "-", and none of ${[...reserved].join(", ")}`
  throw invalid(`A bucket's name must be ${rules}`, "InvalidBucketName")
}

export const createBucket: Handler = async (call) => {
  const caller = await call.caller()
  const { name, id = name, ...settings } = await bodyOf(call, NewBucket)
  checkBucketName(id)
  await call.project.engine.transact(caller, (transaction) =>
    transaction.db
      .insertInto("storage.buckets")
      .values({ id, name, ...ownedBy(caller.userId), ...columnsOf(transaction, settings) })
      .execute(),
  )
  return { name: id }
}

const decodeListing = Schema.decodeUnknownOption(
  Schema.Struct({
    limit: Schema.optionalKey(Schema.FiniteFromString.pipe(Schema.decodeTo(Count))),
    offset: Schema.optionalKey(Schema.FiniteFromString.pipe(Schema.decodeTo(Count))),
    search: Schema.optionalKey(PlainText),
    sortColumn: Schema.optionalKey(Schema.Literals(["id", "name", "created_at", "updated_at"])),
    sortOrder: Schema.optionalKey(Schema.Literals(["asc", "desc"])),
  }),
)

export const listBuckets: Handler = async (call) => {
  const listing = decodeListing(Object.fromEntries(queryOf(call.request)))
  if (listing._tag === "None") throw invalid("limit, offset, search, sortColumn or sortOrder is not valid")
  const { limit = 1000, offset = 0, search = "", sortColumn = "id", sortOrder = "asc" } = listing.value
  const rows = await call.project.engine.transact(await call.caller(), ({ db }) =>
    db
      .selectFrom("storage.buckets")
      .selectAll()
      .$if(search !== "", (query) =>
        query.where(sql<boolean>`replace(lower(name), lower(${search}), '') <> lower(name)`),
      )
      .orderBy(sortColumn, sortOrder)
      .limit(Math.min(limit, 1000))
      .offset(offset)
      .execute(),
  )
  return rows.map(decodeBucket)
}

export const showBucket: Handler = async (call) =>
  call.project.engine.transact(await call.caller(), (transaction) => getBucket(transaction, call.bucket))

export const updateBucket: Handler = async (call) => {
  const caller = await call.caller()
  const settings = await bodyOf(call, Settings)
  const { numUpdatedRows } = await call.project.engine.transact(caller, (transaction) =>
    transaction.db
      .updateTable("storage.buckets")
      .set({ ...columnsOf(transaction, settings), updated_at: new Date().toISOString() })
      .where("id", "=", call.bucket)
      .executeTakeFirstOrThrow(),
  )
  if (numUpdatedRows === 0n) throw noSuchBucket()
  return { message: "Successfully updated" }
}

/** Deletes the objects that the caller may delete, in batches, so that other requests get a turn. */
export const emptyBucket: Handler = async (call) => {
  const { project, bucket } = call
  const caller = await call.caller()
  await project.engine.transact(caller, (transaction) => getBucket(transaction, bucket))
  for (let after = ""; ;) {
    const rows = await project.engine.transact(caller, ({ db }) =>
      db
        .selectFrom("storage.objects")
        .select("name")
        .where("bucket_id", "=", bucket)
        .where("name", ">", after)
        .orderBy("name")
        .limit(1000)
        .execute(),
    )
    if (rows.length === 0) return { message: "Successfully emptied" }
    const names = rows.map(({ name }) => String(name))
    await removeObjects(project, caller, bucket, names)
    after = names.at(-1) ?? after
  }
}

export const deleteBucket: Handler = async (call) => {
  const caller = await call.caller()
  await call.project.engine.transact(caller, async (transaction) => {
    const { db, become } = transaction
    await getBucket(transaction, call.bucket)
    await become(serviceRole)
    const left = await db
      .selectFrom("storage.objects")
      .select("id")
      .where("bucket_id", "=", call.bucket)
      .limit(1)
      .execute()
    if (left.length > 0) throw new StorageRefusal(409, "BucketNotEmpty", "The bucket you tried to delete is not empty")
    await become(caller)
    const { numDeletedRows } = await db
      .deleteFrom("storage.buckets")
      .where("id", "=", call.bucket)
      .executeTakeFirstOrThrow()
    if (numDeletedRows === 0n) throw noSuchBucket()
  })
  return { message: "Successfully deleted" }
}
