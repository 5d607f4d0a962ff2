import type { Migration } from "./index.ts"

export const alarms: Migration = (type) => [
  // A project has a row from its first function on. `due_at` is null while it has no work ahead.
  `create table alarms (
    project_id text primary key references projects (id) on delete cascade,
    due_at ${type.timestamp}
  )`,
  `create index alarms_due on alarms (due_at)`,
]
