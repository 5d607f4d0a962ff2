/** A tenant's own bucket, whose address and keys are among the project's secrets. */
import { matching } from "@roosthub/core/internal/protocol/functions"
import { AwsV4Signer } from "aws4fetch"
import * as Schema from "effect/Schema"
import { XMLParser } from "fast-xml-parser"
import { hash } from "node:crypto"
import { Refusal } from "../../Refusal.ts"
import { PlainText } from "../../storage/Call.ts"
import { invalid } from "../faults.ts"
import { isoTime } from "../ids.ts"
import type { Run } from "../runs/Run.ts"
import { fileFields, fileOf, type Received } from "./exchanges.ts"
import { send } from "./outbound.ts"
import { operation, paging, type Service, WithBytes } from "./Service.ts"

const using = matching(/^[A-Z_][A-Z\d_]{0,63}$/, "must be the beginning of secrets' names, as in S3")
const place = { using, name: PlainText }

interface Ask {
  readonly method: string
  readonly name?: string
  readonly query?: Readonly<Record<string, string | undefined>>
  readonly file?: ReturnType<typeof fileOf>
}

const encode = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`)

const pathOf = (name: string): string => {
  // A URL would resolve these, and reach another key or another bucket.
  if (name === "" || name.split("/").some((part) => part === "." || part === ".."))
    throw invalid("name", 'must not be empty, or have a "." or ".." part')
  return name.split("/").map(encode).join("/")
}

const accountOf = ({ visit }: Run, prefix: string) => {
  const optional = (name: string): string | undefined => visit.settings.secrets?.[`${prefix}_${name}`]?.trim()
  const required = (name: string): string => {
    const value = optional(name)
    if (!value) throw new Refusal(409, "secret_missing", `The secret ${prefix}_${name} is not granted to the project.`)
    return value
  }
  const [bucket, region = "us-east-1"] = [required("BUCKET"), optional("REGION")]
  const endpoint = optional("ENDPOINT")?.replace(/\/+$/, "") ?? `https://s3.${encode(region)}.amazonaws.com`
  if (!URL.canParse(endpoint)) throw invalid(`${prefix}_ENDPOINT`, "must be an http or https URL")
  const keys = { accessKeyId: required("ACCESS_KEY_ID"), secretAccessKey: required("SECRET_ACCESS_KEY") }
  return { base: `${endpoint}/${encode(bucket)}`, region, ...keys }
}

const parser = new XMLParser({
  parseTagValue: false,
  trimValues: false,
  htmlEntities: true,
  isArray: (tag) => tag === "Contents",
})

const readXml = ({ functions }: Run, { bytes }: Received): Promise<unknown> =>
  functions.pacer.run("Reading the bucket's answer", () => parser.parse(new TextDecoder().decode(bytes)), 2000)

/** `undefined` if there is no such object. */
const ask = async (
  run: Run,
  prefix: string,
  { method, name, query = {}, file }: Ask,
): Promise<Received | undefined> => {
  const { base, ...account } = accountOf(run, prefix)
  const search = Object.entries(query).flatMap(([key, value]) => (value ? [`${key}=${encode(value)}`] : []))
  const url = name === undefined ? `${base}/?${search.join("&")}` : `${base}/${pathOf(name)}`
  const headers = {
    "x-amz-content-sha256": hash("sha256", file?.content ?? ""),
    ...(file && { "content-type": file.type, "content-md5": hash("md5", file.content, "base64") }),
  }
  const signed = await new AwsV4Signer({ ...account, service: "s3", method, url, headers }).sign()
  const answer = await send(
    run,
    { method, url, headers: Object.fromEntries(signed.headers), content: file?.content },
    { follows: false },
  )
  if (answer.status < 300) return answer
  const code = /<Code>(\w{1,100})<\/Code>/.exec(new TextDecoder().decode(answer.bytes.subarray(0, 2000)))?.[1]
  if (code === "NoSuchKey") return undefined
  throw new Refusal(502, "s3_error", `The bucket answered ${answer.status}${code === undefined ? "" : ` ${code}`}.`)
}

const timeOf = (text = ""): string | undefined =>
  Number.isNaN(Date.parse(text)) ? undefined : isoTime(Date.parse(text))

const Text = Schema.optionalKey(Schema.String)
const decodeListing = Schema.decodeUnknownOption(
  Schema.Struct({
    ListBucketResult: Schema.Struct({
      Contents: Schema.optionalKey(
        Schema.Array(Schema.Struct({ Key: Schema.String, Size: Text, ETag: Text, LastModified: Text })),
      ),
      NextContinuationToken: Text,
    }),
  }),
)

export const s3: Service<"s3"> = {
  get: operation(place, async (run, { using: prefix, name }) => {
    const answer = await ask(run, prefix, { method: "GET", name })
    if (answer === undefined) return undefined
    const { etag, "content-type": content_type, "last-modified": modified } = answer.headers
    return new WithBytes(
      { name, size: answer.bytes.length, content_type, etag, updated_at: timeOf(modified) },
      answer.bytes,
    )
  }),

  put: operation({ ...place, ...fileFields }, async (run, { using: prefix, name, ...given }, bytes) => {
    const file = fileOf(given, bytes)
    const answer = await ask(run, prefix, { method: "PUT", name, file })
    return { name, size: file.content.length, content_type: file.type, etag: answer?.headers["etag"] }
  }),

  delete: operation(place, async (run, { using: prefix, name }) => {
    await ask(run, prefix, { method: "DELETE", name })
  }),

  list: operation(
    {
      using,
      prefix: Schema.optionalKey(PlainText),
      limit: paging.limit,
      cursor: Schema.optionalKey(matching(/^[!-~]{1,4096}$/, "must be a page's next_cursor")),
    },
    async (run, { using: account, prefix, limit = 100, cursor }) => {
      const query = { "continuation-token": cursor, "list-type": "2", "max-keys": String(limit), prefix }
      const answer = await ask(run, account, { method: "GET", query })
      const listing = decodeListing(answer && (await readXml(run, answer)))
      if (listing._tag === "None") throw new Refusal(502, "s3_error", "The bucket's answer is not a list of objects.")
      const { Contents = [], NextContinuationToken } = listing.value.ListBucketResult
      const items = Contents.map(({ Key, Size, ETag, LastModified }) => ({
        name: Key,
        size: Number(Size),
        etag: ETag,
        updated_at: timeOf(LastModified),
      }))
      return { items, next_cursor: NextContinuationToken || undefined }
    },
  ),
}
