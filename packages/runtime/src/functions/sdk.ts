/** The types of a Roost function: `export default async (ctx: Context) => ({ statusCode, headers, body })`. */

export type Handler<Body = unknown> = (ctx: Context<Body>) => unknown

/** Any other value that a function returns is sent as JSON, with the status 200. */
export interface Answer<Body = unknown> {
  statusCode?: number
  headers?: Record<string, string | Array<string>>
  /** A string is sent as text, a Uint8Array as bytes, and anything else as JSON. */
  body?: Body
}

export interface Context<Body = unknown> {
  execution_id: string
  request_id: string
  trace_id: string
  function_id: string
  function_name: string
  /** What caused this run. */
  invocation_type: "http" | "test" | "invoke" | "async" | "cron"
  /** The run that caused this one. */
  parent_execution_id: string | undefined
  /** The run that began the chain. */
  root_execution_id: string
  request: IncomingRequest<Body>
  /** What a trigger has to tell. */
  event: TriggerEvent | undefined
  log: Log
  /** Values under keys, of up to 64 KiB each. */
  kv: Kv
  /** JSON documents that can be queried. */
  docs: Docs
  /** The project's tables, under the caller's policies. */
  db: Db
  /** The secrets that are granted to the project. */
  secrets: Secrets
  /** Requests to public addresses. */
  http: Http
  base64: Codec
  hex: Codec
  random: Random
  crypto: Hashes
  /** Runs another function with `body`, as the same caller, and gives its answer. */
  invoke<Result = unknown>(name: string, body?: unknown): Promise<Required<Answer<Result>>>
  /** Stores the call and returns at once, with the id that the run will have. */
  invokeAsync(name: string, body?: unknown): Promise<string>
  /** Calls `work` until it succeeds. After the last attempt, its error is thrown. */
  retry<Result>(work: (attempt: number) => Result | Promise<Result>, options?: RetryOptions): Promise<Result>
}

export interface IncomingRequest<Body = unknown> {
  method: string
  path: string
  /** The parts of the path that its route names, and the label that a domain's braces name. */
  params: Record<string, string>
  /** Of a name that is given twice, the last value. */
  query: Record<string, string>
  /** The whole URL, for `new URL()`. */
  url: string
  /** Their names are in lower case. */
  headers: Record<string, string>
  /** Parsed by its content type: JSON, the fields of a form, text, or else bytes. */
  body: Body
  /** The body as it was sent, for checking a signature. */
  raw_body: Uint8Array
  /** The signed-in user. */
  user: SignedInUser | undefined
}

export interface SignedInUser {
  id: string
  email: string | undefined
  role: string
  /** All of the token. */
  claims: Record<string, unknown>
}

export interface UploadedFile {
  name: string
  type: string
  bytes: Uint8Array
}

export interface TriggerEvent {
  /** The same for each delivery of one event. */
  id: string
  /** The kind of the trigger. */
  service: string
  type: string
  /** When it happened. For a schedule, when its tick was due. */
  time: string
}

export interface Log {
  debug(message: unknown, data?: unknown): void
  info(message: unknown, data?: unknown): void
  warn(message: unknown, data?: unknown): void
  error(message: unknown, data?: unknown): void
}

export interface Paging {
  /** 100 by default, and 1000 at most. */
  limit?: number
  /** The `next_cursor` of the page before. */
  cursor?: string | undefined
}

export interface Page<Item> {
  items: Array<Item>
  next_cursor: string | undefined
}

export interface Kv {
  collection<Value = unknown>(name: string): KvCollection<Value>
}

export interface KvCollection<Value = unknown> {
  get(key: string): Promise<Value | undefined>
  set(key: string, value: Value, options?: { ttl_seconds?: number }): Promise<void>
  has(key: string): Promise<boolean>
  /** Tells whether it was there. */
  delete(key: string): Promise<boolean>
  /** In the order of the keys. */
  list(options?: Paging & { prefix?: string }): Promise<Page<{ key: string; value: Value; expires_at?: string }>>
  /** Adds in one step, and gives the sum. The TTL counts from the key's first value. */
  increment(key: string, by?: number, options?: { ttl_seconds?: number }): Promise<number>
}

export type Doc<Fields> = Fields & { id: string; created_at: string; updated_at: string }

/** Fields with values or operators, as in `{ age: { $gt: 17 }, $or: [{ role: "admin" }, { "team.size": 1 }] }`. */
export type Filter = Record<string, unknown>

export interface Docs {
  collection<Fields = Record<string, unknown>>(name: string): DocCollection<Fields>
}

export interface DocCollection<Fields = Record<string, unknown>> {
  /** It gets an id, unless it has one. */
  create(doc: Fields & { id?: string }): Promise<Doc<Fields>>
  find(id: string): Promise<Doc<Fields> | undefined>
  /** Replaces the fields that are given, and removes those that are `undefined`. */
  update(id: string, changes: { [Name in keyof Fields]?: Fields[Name] | undefined }): Promise<Doc<Fields> | undefined>
  /** Tells whether it was there. */
  delete(id: string): Promise<boolean>
  /** Oldest first. */
  list(options?: Paging): Promise<Page<Doc<Fields>>>
  /** `sort` is a field, with `-` before it for the greatest first. */
  query(filter: Filter, options?: Paging & { sort?: string }): Promise<Page<Doc<Fields>>>
  count(filter?: Filter): Promise<number>
  /** A JSON Schema that later writes must fit, or `null` for none. */
  setSchema(schema: object | null): Promise<void>
}

export interface Tables {
  from<Row = Record<string, unknown>>(table: string): Query<Array<Row>>
  /** Calls a Postgres function, on lite-pg. */
  rpc<Result = unknown>(name: string, args?: object): Query<Result>
  schema(name: string): Tables
}

export interface Db extends Tables {
  /** The same with the service role, for which no policy holds. */
  asService(): Tables
}

export interface Counting {
  count?: "exact" | "planned" | "estimated"
}

export interface Embedded {
  referencedTable?: string
}

/** The query builder of supabase-js. An error is thrown. */
export interface Query<Data> extends PromiseLike<{ data: Data; count: number | null }> {
  select(columns?: string, options?: Counting & { head?: boolean }): Query<Data>
  insert(rows: object, options?: Counting & { defaultToNull?: boolean }): Query<Data>
  upsert(
    rows: object,
    options?: Counting & { onConflict?: string; ignoreDuplicates?: boolean; defaultToNull?: boolean },
  ): Query<Data>
  update(changes: object, options?: Counting): Query<Data>
  delete(options?: Counting): Query<Data>
  eq(column: string, value: unknown): Query<Data>
  neq(column: string, value: unknown): Query<Data>
  gt(column: string, value: unknown): Query<Data>
  gte(column: string, value: unknown): Query<Data>
  lt(column: string, value: unknown): Query<Data>
  lte(column: string, value: unknown): Query<Data>
  like(column: string, pattern: string): Query<Data>
  ilike(column: string, pattern: string): Query<Data>
  is(column: string, value: boolean | null): Query<Data>
  in(column: string, values: ReadonlyArray<unknown>): Query<Data>
  contains(column: string, value: unknown): Query<Data>
  match(fields: object): Query<Data>
  not(column: string, operator: string, value: unknown): Query<Data>
  containedBy(column: string, value: unknown): Query<Data>
  overlaps(column: string, value: string | ReadonlyArray<unknown>): Query<Data>
  textSearch(
    column: string,
    query: string,
    options?: { config?: string; type?: "plain" | "phrase" | "websearch" },
  ): Query<Data>
  or(filters: string, options?: Embedded): Query<Data>
  filter(column: string, operator: string, value: unknown): Query<Data>
  order(column: string, options?: Embedded & { ascending?: boolean; nullsFirst?: boolean }): Query<Data>
  limit(count: number, options?: Embedded): Query<Data>
  range(from: number, to: number, options?: Embedded): Query<Data>
  csv(): Query<string>
  single(): Query<Data extends Array<infer Row> ? Row : Data>
  maybeSingle(): Query<(Data extends Array<infer Row> ? Row : Data) | null>
}

export interface Secrets {
  /** Its value is masked in logs and in the history of runs. */
  get(name: string): string | undefined
}

export interface HttpOptions {
  headers?: Record<string, string>
  /** A string is sent as text, a Uint8Array as bytes, URLSearchParams as a form, and anything else as JSON. */
  body?: unknown
  /** 30 by default. */
  timeout_seconds?: number
  /** Up to five are followed, unless this is `manual`. */
  redirect?: "follow" | "manual"
}

/** Any status is an answer. A request that gets none throws. */
export interface HttpAnswer<Body = unknown> {
  status: number
  /** Whether the status is from 200 to 299. */
  ok: boolean
  /** Where the redirects ended. */
  url: string
  headers: Record<string, string>
  /** Parsed by its content type: JSON, text, or else bytes. */
  body: Body
  raw_body: Uint8Array
}

export interface Http {
  request<Body = unknown>(method: string, url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>
  get<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>
  post<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>
  put<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>
  patch<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>
  delete<Body = unknown>(url: string, options?: HttpOptions): Promise<HttpAnswer<Body>>
}

export interface Codec {
  /** A string is taken as UTF-8. */
  encode(data: string | Uint8Array): string
  decode(text: string): Uint8Array
  decodeText(text: string): string
}

/** All of it is fit for secrets. */
export interface Random {
  uuid(): string
  bytes(count: number): Uint8Array
  /** From `min` up to `max`, without `max`. */
  int(min: number, max: number): number
}

export type HashName = "sha256" | "sha384" | "sha512" | "sha1" | "md5"
export type DigestFormat = "hex" | "base64" | "base64url"

export interface Hashes {
  /** In hex by default. */
  hash(algorithm: HashName, data: string | Uint8Array, format?: DigestFormat): string
  /** In hex by default. */
  hmac(algorithm: HashName, key: string | Uint8Array, data: string | Uint8Array, format?: DigestFormat): string
  /** Compares in a time that tells nothing of the two. One that is missing equals nothing. */
  equal(a: string | Uint8Array | undefined, b: string | Uint8Array | undefined): boolean
}

export interface RetryOptions {
  /** 3 by default. */
  attempts?: number
  /** The first pause, 100 by default. */
  delay_ms?: number
  /** `exponential`, the default, doubles the pause each time. `linear` adds the first. */
  backoff?: "linear" | "exponential"
  /** 10,000 by default. */
  max_delay_ms?: number
}
