/** The proxy drops a client's copy of `Header.databasePath` and of every header with this prefix. */
export const reservedHeaderPrefix = "x-roost-"

export const Header = {
  /** The project's folder, relative to the instance's `DATA_DIR`: one path segment, the project's id. */
  databasePath: "x-database-path",
  /** Proves that the request comes from the hub. Equals `Variable.token`. */
  token: "x-roost-token",
  /** `ProjectSettings`, as base64url JSON. Sent with each request, so that no key is ever stored in a volume. */
  project: "x-roost-project",
  /** How many bytes the project may hold, if it has a limit. Past it, the backend refuses what would add data. */
  storageLimit: "x-roost-storage-limit",
  /** How many more mails the project may send now, if it has a limit. */
  mailsLeft: "x-roost-mails-left",
  /** In a multi-project backend's response: `MailHeader`, the mail that the hub is to send. */
  mail: "x-roost-mail",
  /** Marks a call that the hub makes itself. Forwarded requests carry the token too, so that cannot tell them apart. */
  control: "x-roost-control",
  /** The attributes for a sampled request's spans, as a query string. */
  traceLabels: "x-roost-trace-labels",
  /** The client's address, from the proxy to the hub's own API. */
  client: "x-roost-client",
  /** Followed by the name in a domain's braces: the label that the request's host has there. Any backend gets it. */
  parameterPrefix: "x-roost-param-",
  /** In any backend's response, health checks included: keep the instance awake for this many seconds. */
  hold: "x-roost-hold",
  /** The exposed port that a request to a sandbox is for. */
  sandboxPort: "x-roost-sandbox-port",
  /**
   * In a multi-project backend's response: in how many milliseconds the project next has work, or `none`. In the answer
   * to a health check it says that the body is `HealthAlarms`.
   */
  alarm: "x-roost-alarm",
} as const

export const Variable = {
  /** A secret made for one start of one multi-project instance. */
  token: "ROOST_INSTANCE_TOKEN",
  /** `sqlite`, which is the default, or `postgres`. */
  engine: "ROOST_ENGINE",
  /** How many of a project's functions may run at once. */
  maxFunctionRuns: "ROOST_MAX_FUNCTION_RUNS",
  /** Private addresses and CIDR ranges that functions may reach, with commas between. */
  functionRanges: "ROOST_FUNCTION_RANGES",
  /** `1` in a spare: a runtime that boots without a tenant and then reads its `SpareAssignment`. */
  spare: "ROOST_SPARE",
  /** Set by an agent to the one project that an instance has. The hub then cannot replace or remove its data. */
  hostProject: "ROOST_HOST_PROJECT",
  /** Where an instance on a host may send reports, and with what key. */
  reportUrl: "ROOST_REPORT_URL",
  reportKey: "ROOST_REPORT_KEY",
  /** A `SandboxConfig`, as JSON. */
  sandbox: "ROOST_SANDBOX",
} as const

export const ControlPath = {
  /** `GET`. Needs no header. */
  health: "/_roost/health",
  /** `GET` answers `MigrationHistory`. `POST` takes `MigrationRequest`: 201 when applied, 200 when it already was. */
  migrations: "/_roost/migrations",
  /** `GET`. Answers `TableList`. */
  tables: "/_roost/tables",
  /** `GET`. Answers `GeneratedTypes`. */
  types: "/_roost/types",
  /** `POST`. Copies the project's data into Postgres, beside it. Answers 200 at once, and at the end `null` or a `ControlFailure`. */
  preparePostgres: "/_roost/prepare-postgres",
  /** `POST`. Takes `QueryRequest`, and answers `QueryResult`. */
  query: "/_roost/query",
  /** `POST`. The project does the work that is due. Answers `AlarmAnswer` when none is left, or after some seconds. */
  alarm: "/_roost/alarm",
  /** Followed by the name of one of `functionCalls`. */
  functions: "/_roost/functions/",
  /** `POST`. Closes the project's files and refuses the project until the process ends. Answers 204. */
  release: "/_roost/release",
  /** `POST`. Closes the project's files, and refuses its requests that began earlier. A later one opens them. 204. */
  close: "/_roost/close",
} as const
