/** Puts bytes under a name: for uploads and copies. */
import { randomUUID } from "node:crypto"
import { type Caller, serviceRole } from "../project/Caller.ts"
import type { Transaction } from "../project/Engine.ts"
import type { Call, Location } from "./Call.ts"
import { StorageRefusal, tooLarge } from "./errors.ts"
import type { Written } from "./ObjectFiles.ts"
import { type BucketRow, ownedBy, type Traits } from "./rows.ts"
import { bucketOf, findObject } from "./tables.ts"

export interface Target extends Location {
  readonly caller: Caller
  readonly ownerId: string | null
  readonly isUpsert: boolean
}

type Scene = Pick<Call, "project" | "storageLimit">

export interface Particulars extends Traits {
  readonly userMetadata: unknown
}

export interface Content {
  readonly bytes: AsyncIterable<Uint8Array>
  /** If it is known beforehand. */
  readonly size: number | undefined
  /** A form's fields may follow its file, so these are final only once the bytes have been read. */
  readonly particulars: () => Particulars
}

const maxObjectBytes = 50 * 1024 ** 3

/** Gives the row's id and the version that it had before, if any. */
const writeRow = async (transaction: Transaction, target: Target, file: Written, particulars: Particulars) => {
  const { userMetadata, ...traits } = particulars
  const now = new Date().toISOString()
  const { size, md5, version } = file
  const metadata = { eTag: `"${md5}"`, size, ...traits, lastModified: now, contentLength: size, httpStatusCode: 200 }
  const columns = {
    ...ownedBy(target.ownerId),
    version,
    metadata: JSON.stringify(metadata),
    user_metadata: JSON.stringify(userMetadata ?? {}),
    updated_at: now,
  }
  const earlier = target.isUpsert ? await findObject(transaction, target) : undefined
  const id = earlier?.id ?? randomUUID()
  await transaction.become(target.caller)
  // With no RETURNING, so that an upload takes only an INSERT policy, as on Supabase.
  const insert = transaction.db
    .insertInto("storage.objects")
    .values({ id, bucket_id: target.bucket, name: target.name, ...columns })
  await (
    target.isUpsert ? insert.onConflict((on) => on.columns(["bucket_id", "name"]).doUpdateSet(columns)) : insert
  ).execute()
  await transaction.become(serviceRole)
  // A trigger may have declined the write, and the file that the row still names must not be removed.
  if ((await findObject(transaction, target))?.version !== version)
    throw new StorageRefusal(403, "AccessDenied", "A trigger on storage.objects has declined the upload")
  return { id, replaced: earlier?.version ?? null }
}

/** Throws what the write would, before any bytes are taken. */
export const rehearse = async (
  { project }: Scene,
  target: Target,
  particulars: Particulars,
  size = 0,
): Promise<void> => {
  const file = { version: randomUUID(), size, md5: "" }
  await project.engine.transact(serviceRole, (transaction) => writeRow(transaction, target, file, particulars), true)
}

export const checkFits = ({ allowed_mime_types, file_size_limit }: BucketRow, mimetype: string, size = 0): number => {
  const type = mimetype.split(";", 1)[0]?.trim().toLowerCase() ?? ""
  const fitting = [type, `${type.split("/", 1)[0]}/*`, "*/*"]
  if (allowed_mime_types?.length && !allowed_mime_types.some((allowed) => fitting.includes(allowed.toLowerCase()))) {
    throw new StorageRefusal(415, "InvalidMimeType", `mime type ${mimetype} is not supported`)
  }
  const limit = Math.min(file_size_limit || Infinity, maxObjectBytes)
  if (size > limit) throw tooLarge(limit)
  return limit
}

async function* upTo(limit: number, bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let size = 0
  for await (const chunk of bytes) {
    size += chunk.length
    if (size > limit) throw tooLarge(limit)
    yield chunk
  }
}

/** The answer to an upload or a copy. The database is free while the bytes arrive. */
export const store = async (call: Scene, target: Target, content: Content): Promise<{ Id: string; Key: string }> => {
  const { engine, files } = call.project
  const bucket = await bucketOf(engine, target.bucket)
  await rehearse(call, target, content.particulars(), content.size)
  const limit = checkFits(bucket, content.particulars().mimetype, content.size)
  const file = await files.write(upTo(limit, content.bytes), call.storageLimit)
  try {
    const particulars = content.particulars()
    checkFits(bucket, particulars.mimetype)
    const { id, replaced } = await engine.transact(serviceRole, (transaction) =>
      writeRow(transaction, target, file, particulars),
    )
    await files.remove([replaced])
    return { Id: id, Key: `${target.bucket}/${target.name}` }
  } catch (error) {
    await removeUnlessNamed(call, target, file.version)
    throw error
  }
}

/** A commit may have gone through though it failed. If even that cannot be told, the next survey decides. */
const removeUnlessNamed = async ({ project }: Scene, target: Target, version: string): Promise<void> => {
  const [found] = await Promise.allSettled([
    project.engine.transact(serviceRole, (transaction) => findObject(transaction, target)),
  ])
  if (found.status === "fulfilled" && found.value?.version !== version) await project.files.remove([version])
}
