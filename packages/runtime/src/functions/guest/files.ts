import type { Bucket, FileInfo, Files, S3 } from "../sdk.ts"
import { toBody } from "./bodies.ts"
import { textOf } from "./encoding.ts"
import { call, callWithBytes, fieldsOf } from "./host.ts"

const bucketOf = <Info extends FileInfo, Deleted>(service: string, place: object): Bucket<Info, Deleted> => ({
  get: async (name) => {
    const { value, bytes } = await callWithBytes<Info | undefined>(`${service}.get`, { ...place, name })
    const file = value && { ...value, bytes, text: () => textOf(bytes), json: () => JSON.parse(textOf(bytes)) }
    // Left out of JSON, where it would be a field for each byte.
    return file && Object.defineProperty(file, "bytes", { enumerable: false })
  },
  put: async (name, data, options) => {
    const [body, bytes] = toBody(data)
    return (await callWithBytes<Info>(`${service}.put`, { ...fieldsOf(options), ...place, name, body }, bytes)).value
  },
  delete: (name) => call(`${service}.delete`, { ...place, name }),
  list: (options) => call(`${service}.list`, { ...fieldsOf(options), ...place }),
})

const bucket: Files["bucket"] = (name) => bucketOf("files", { bucket: name })
const using: S3["using"] = (prefix) => bucketOf("s3", { using: prefix })

export const files: Files = { ...bucket("files"), bucket }
export const s3: S3 = { ...using("S3"), using }
