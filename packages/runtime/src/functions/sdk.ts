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
  invocation_type: "http" | "test" | "invoke" | "async" | "cron" | "trigger" | "queue" | "workflow" | "interceptor"
  /** The run that caused this one. */
  parent_execution_id: string | undefined
  /** The run that began the chain. */
  root_execution_id: string
  request: IncomingRequest<Body>
  /** What a trigger has to tell. */
  event: TriggerEvent | undefined
  /** For an interceptor: what is about to be done, as in `kv.set`. */
  operation: string | undefined
  /** For an interceptor: the operation's arguments. */
  data: Record<string, unknown> | undefined
  /** For an interceptor: the name of the function that is calling. */
  intercepted_function: string | undefined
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
  /** Messages for the function that consumes a queue. */
  queue: Queues
  /** The project's Storage, for which no policy holds here. */
  files: Files
  /** A bucket of your own, named by the secrets that begin `S3_`. */
  s3: S3
  /** Realtime's broadcast. */
  pubsub: PubSub
  /** Mail, through the hub's mailer. */
  email: Email
  /** The project's Auth users. */
  users: Users
  workflows: Workflows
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
  /** 1, unless it has failed before. */
  attempt: number
  collection?: string | undefined
  bucket?: string | undefined
  channel?: string | undefined
  queue?: string | undefined
  /** A value's key, a file's name, or the id of a document or a user. */
  key?: string | undefined
  /** Before the change. It is missing from a `created`. */
  old?: unknown
  /** After the change. It is missing from a `deleted`. */
  new?: unknown
  /** A queue's message, a broadcast's payload or a webhook's mail. `request.body` has it too. */
  message?: unknown
  /** Of a broadcast. Anyone can send to a channel that is not private. */
  is_private?: boolean | undefined
  user_id?: string | undefined
  /** For a workflow's step. */
  workflow?: { name: string; run_id: string; step: string } | undefined
}

/** What an interceptor returns. */
export interface Verdict {
  allowed: boolean
  reason?: string
  /** Takes the place of `ctx.data`. */
  data?: Record<string, unknown>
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

export interface Queues {
  /** Gives the message's id. */
  send(queue: string, message: unknown, options?: { delay_seconds?: number }): Promise<string>
  /** Up to 1000, all or none. */
  sendBatch(
    queue: string,
    messages: ReadonlyArray<unknown>,
    options?: { delay_seconds?: number },
  ): Promise<Array<string>>
}

export interface FileInfo {
  name: string
  size: number
  content_type?: string | undefined
  etag?: string | undefined
  updated_at?: string | undefined
}

export interface StoredFile extends FileInfo {
  bucket: string
  owner_id: string | undefined
}

export interface FileContent {
  bytes: Uint8Array
  text(): string
  json(): unknown
}

export interface Bucket<Info = FileInfo, Deleted = unknown> {
  get(name: string): Promise<(Info & FileContent) | undefined>
  /** A string is stored as text, a Uint8Array as bytes, and anything else as JSON. It replaces what is there. */
  put(name: string, data: unknown, options?: { content_type?: string }): Promise<Info>
  delete(name: string): Promise<Deleted>
  /** In the order of their names. */
  list(options?: Paging & { prefix?: string }): Promise<Page<Info>>
}

/** By itself it is the bucket `files`. `delete` tells whether the file was there. */
export interface Files extends Bucket<StoredFile, boolean> {
  /** The first `put` makes it, as a private one. */
  bucket(name: string): Bucket<StoredFile, boolean>
}

export interface S3 extends Bucket<FileInfo, undefined> {
  /** Another bucket, whose secrets begin with this in place of `S3`. */
  using(prefix: string): Bucket<FileInfo, undefined>
}

export interface PubSub {
  publish(channel: string, event: string, payload?: unknown, options?: { private?: boolean }): Promise<void>
}

export interface Mail {
  to: string | Array<string>
  cc?: string | Array<string>
  bcc?: string | Array<string>
  reply_to?: string
  subject: string
  text?: string
  html?: string
}

export interface Email {
  /** Returns once the mail is stored. It is sent soon after. */
  send(mail: Mail): Promise<void>
}

export interface User {
  id: string
  email: string | undefined
  phone: string | undefined
  is_confirmed: boolean
  is_locked: boolean
  locked_until: string | undefined
  roles: Array<string>
  /** The user can change this, and not `app_metadata`. */
  user_metadata: Record<string, unknown>
  app_metadata: Record<string, unknown>
  last_sign_in_at: string | undefined
  created_at: string | undefined
  updated_at: string | undefined
}

export interface Metadata {
  user_metadata?: Record<string, unknown>
  app_metadata?: Record<string, unknown>
}

/** What `supabase.auth.setSession` takes. */
export interface Session {
  user: User
  access_token: string
  refresh_token: string
  /** In epoch seconds. */
  expires_at: number
}

export type LinkType = "invitation" | "reset" | "login"

/** The metadata is for a user whom an invitation makes. */
export interface LinkOptions extends Metadata {
  /** Where the link leads, if it is on the project's redirect list. */
  redirect_to?: string
}

export interface Users {
  /** Their address counts as confirmed. */
  create(user: Metadata & { email: string; password?: string }): Promise<User>
  get(id: string): Promise<User | undefined>
  findByEmail(email: string): Promise<User | undefined>
  /** Those with this text in their address, phone, `name` or `full_name`. */
  search(text: string, options?: Paging): Promise<Page<User>>
  list(options?: Paging): Promise<Page<User>>
  /** Metadata is merged, and `null` removes a field of it. */
  update(id: string, changes: Metadata & { email?: string; phone?: string | null }): Promise<User | undefined>
  /** Tells whether they were there. */
  delete(id: string): Promise<boolean>
  /** Signs in. A wrong password or a locked user is `undefined`. */
  authenticate(email: string, password: string): Promise<Session | undefined>
  /** Ends their sessions. It is `false` if there is no such user, or `current_password` is given and wrong. */
  changePassword(id: string, password: string, options?: { current_password?: string | undefined }): Promise<boolean>
  /** Ends their sessions, and keeps them from signing in: for so long, or until `unlock`. */
  lock(id: string, options?: { seconds?: number }): Promise<User | undefined>
  unlock(id: string): Promise<User | undefined>
  /** Makes the user, mails them a link, and gives their id. */
  sendInvitation(email: string, options?: LinkOptions): Promise<string>
  /** Gives the user's id, if there is one. */
  sendPasswordReset(email: string, options?: LinkOptions): Promise<string | undefined>
  /** Gives the user's id, if there is one. */
  sendLoginLink(email: string, options?: LinkOptions): Promise<string | undefined>
  /** The same links, for a mail of your own. */
  createLink(
    type: LinkType,
    email: string,
    options?: LinkOptions,
  ): Promise<{ user_id: string; token: string; url: string } | undefined>
  /** Uses up a link's token, and signs its user in. */
  verifyToken(type: LinkType, token: string): Promise<Session | undefined>
  addRole(id: string, role: string): Promise<User | undefined>
  removeRole(id: string, role: string): Promise<User | undefined>
  /** Gives a user a permission of their own. */
  grant(id: string, permission: string): Promise<User | undefined>
  revoke(id: string, permission: string): Promise<User | undefined>
  /** Their own and those of their roles. A locked user has none. */
  permissions(id: string): Promise<Array<string>>
  can(id: string | undefined, permission: string): Promise<boolean>
  /** Says which permissions a role has. `null` forgets the role. */
  setRole(role: string, permissions: Array<string> | null): Promise<void>
  listRoles(): Promise<Array<{ name: string; permissions: Array<string> }>>
}

export interface WorkflowRun {
  id: string
  workflow: string
  status: "running" | "succeeded" | "failed" | "timed_out" | "cancelled"
  output: unknown
  error: string | undefined
}

export interface Workflows {
  /** Returns at once, with the run's id. */
  start(name: string, input?: unknown): Promise<string>
  get(id: string): Promise<WorkflowRun | undefined>
}
