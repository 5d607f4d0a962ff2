/** The project's Storage, as the service role. */
import { Key } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { sql } from "kysely"
import { Readable } from "node:stream"
import { serviceRole } from "../../project/Caller.ts"
import { Refusal } from "../../Refusal.ts"
import { checkBucketName } from "../../storage/buckets.ts"
import { checkName, PlainText } from "../../storage/Call.ts"
import { openObject } from "../../storage/download.ts"
import { removeObjects } from "../../storage/objects.ts"
import { store } from "../../storage/store.ts"
import { getObject } from "../../storage/tables.ts"
import type { Run } from "../runs/Run.ts"
import { checkSize, fileFields, fileOf } from "./exchanges.ts"
import { presentFile } from "./presented.ts"
import { operation, paging, type Service, WithBytes } from "./Service.ts"

const place = { bucket: Key, name: PlainText }

const unlessAbsent = (error: unknown): undefined => {
  if (error instanceof Refusal && error.status === 404) return undefined
  throw error
}

/** A new one is private. */
const makeBucket = async ({ functions }: Run, id: string): Promise<void> =>
  functions.project.engine.transact(serviceRole, async ({ db }) => {
    if ((await db.selectFrom("storage.buckets").select("id").where("id", "=", id).executeTakeFirst()) !== undefined)
      return
    checkBucketName(id)
    await db.insertInto("storage.buckets").values({ id, name: id }).execute()
  })

export const files: Service<"files"> = {
  get: operation(place, async (run, location) => {
    const opened = await openObject(run.functions.project, serviceRole, location).catch(unlessAbsent)
    if (opened === undefined) return undefined
    await using file = opened.file
    const { size } = await file.stat()
    checkSize("A file that a function reads", size)
    using _ = run.receiving(size)
    return new WithBytes(presentFile(opened.object), await file.readFile())
  }),

  put: operation({ ...place, ...fileFields }, async (run, { bucket, name, ...given }, bytes) => {
    const { project } = run.functions
    const { content, type } = fileOf(given, bytes)
    const target = { bucket, name: checkName(name), caller: serviceRole, ownerId: null, isUpsert: true }
    await makeBucket(run, bucket)
    const particulars = () => ({ mimetype: type, cacheControl: "no-cache", userMetadata: undefined })
    await store({ project, storageLimit: run.visit.storageLimit }, target, {
      bytes: Readable.from([content]),
      size: content.length,
      particulars,
    })
    return getObject(project.engine, serviceRole, target).then(presentFile, unlessAbsent)
  }),

  delete: operation(
    place,
    async ({ functions }, { bucket, name }) =>
      (await removeObjects(functions.project, serviceRole, bucket, [name])).length > 0,
  ),

  list: operation(
    { bucket: Key, prefix: Schema.optionalKey(PlainText), limit: paging.limit, cursor: Schema.optionalKey(PlainText) },
    async ({ functions }, { bucket, prefix = "", cursor = "", limit = 100 }) => {
      const rows = await functions.project.engine.transact(serviceRole, ({ db }) =>
        db
          .selectFrom("storage.objects")
          .select(["bucket_id", "name", "owner_id", "updated_at", "metadata"])
          .where("bucket_id", "=", bucket)
          .where("name", ">", cursor)
          .where("name", ">=", prefix)
          .where(sql<boolean>`substr(name, 1, length(${prefix})) = ${prefix}`)
          .orderBy("name")
          .limit(limit + 1)
          .execute(),
      )
      const items = rows.slice(0, limit).map(presentFile)
      return { items, next_cursor: rows.length > limit ? items.at(-1)?.name : undefined }
    },
  ),
}
