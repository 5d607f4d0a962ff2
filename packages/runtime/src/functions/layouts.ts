/** The two files. Times are in epoch milliseconds. */
import type { Layout } from "./Store.ts"

const first = `
CREATE TABLE scripts (
  name TEXT PRIMARY KEY,
  id TEXT NOT NULL,
  kind TEXT NOT NULL,
  version INTEGER NOT NULL,
  settings TEXT NOT NULL,
  imports TEXT NOT NULL,
  links TEXT NOT NULL,
  size INTEGER NOT NULL,
  created_at INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  code TEXT NOT NULL
) STRICT;
CREATE TABLE versions (
  name TEXT NOT NULL REFERENCES scripts ON DELETE CASCADE,
  version INTEGER NOT NULL,
  author TEXT,
  created_at INTEGER NOT NULL,
  source TEXT NOT NULL,
  PRIMARY KEY (name, version)
) STRICT;
CREATE TABLE triggers (
  id TEXT PRIMARY KEY,
  function TEXT NOT NULL REFERENCES scripts ON DELETE CASCADE,
  rule TEXT NOT NULL,
  is_enabled INTEGER NOT NULL,
  is_deployed INTEGER NOT NULL,
  next_at INTEGER,
  created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE kv (
  collection TEXT NOT NULL,
  key TEXT NOT NULL,
  expires_at INTEGER,
  value TEXT NOT NULL,
  PRIMARY KEY (collection, key)
) STRICT;
CREATE INDEX kv_expiring ON kv (expires_at) WHERE expires_at IS NOT NULL;
CREATE TABLE docs (
  position INTEGER PRIMARY KEY AUTOINCREMENT,
  collection TEXT NOT NULL,
  id TEXT NOT NULL,
  doc TEXT NOT NULL,
  UNIQUE (collection, id)
) STRICT;
CREATE INDEX docs_in_order ON docs (collection, position);
CREATE TABLE doc_schemas (collection TEXT PRIMARY KEY, schema TEXT NOT NULL) STRICT;

-- A job has no due_at while it runs.
CREATE TABLE jobs (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  lane TEXT NOT NULL,
  due_at INTEGER,
  attempts INTEGER NOT NULL DEFAULT 0,
  interruptions INTEGER NOT NULL DEFAULT 0,
  work TEXT NOT NULL
) STRICT;
CREATE INDEX jobs_due ON jobs (lane, due_at);
CREATE INDEX jobs_running ON jobs (id) WHERE due_at IS NULL;
-- Counting a lane's jobs would take as long as the lane is.
CREATE TABLE lanes (name TEXT PRIMARY KEY, size INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TRIGGER job_added AFTER INSERT ON jobs BEGIN
  INSERT INTO lanes VALUES (NEW.lane, 1) ON CONFLICT DO UPDATE SET size = size + 1;
END;
CREATE TRIGGER job_removed AFTER DELETE ON jobs BEGIN
  UPDATE lanes SET size = size - 1 WHERE name = OLD.lane;
  DELETE FROM lanes WHERE name = OLD.lane AND size = 0;
END`

const reacting = `
CREATE TABLE dead_letters (
  position INTEGER PRIMARY KEY AUTOINCREMENT,
  lane TEXT NOT NULL,
  source TEXT NOT NULL,
  function TEXT,
  attempts INTEGER NOT NULL,
  error TEXT NOT NULL,
  execution_id TEXT,
  root_execution_id TEXT,
  failed_at INTEGER NOT NULL,
  payload TEXT NOT NULL,
  work TEXT NOT NULL
) STRICT;
CREATE INDEX dead_letters_by_age ON dead_letters (failed_at);
CREATE TABLE roles (name TEXT PRIMARY KEY, permissions TEXT NOT NULL) STRICT;

CREATE TABLE workflows (
  name TEXT PRIMARY KEY,
  version INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  definition TEXT NOT NULL,
  source TEXT NOT NULL
) STRICT;
-- A run has its own copy of the definition, so that a save does not change it on its way.
CREATE TABLE workflow_runs (
  position INTEGER PRIMARY KEY AUTOINCREMENT,
  id TEXT NOT NULL UNIQUE,
  workflow TEXT NOT NULL REFERENCES workflows ON DELETE CASCADE,
  version INTEGER NOT NULL,
  status TEXT NOT NULL,
  error TEXT,
  parent_id TEXT,
  parent_step TEXT,
  started_at INTEGER NOT NULL,
  ended_at INTEGER,
  deadline INTEGER NOT NULL,
  deadline_job INTEGER NOT NULL,
  cause TEXT NOT NULL,
  definition TEXT NOT NULL,
  input TEXT NOT NULL,
  output TEXT
) STRICT;
CREATE INDEX workflow_runs_in_order ON workflow_runs (workflow, position);
CREATE INDEX workflow_runs_ended ON workflow_runs (ended_at) WHERE ended_at IS NOT NULL;
-- A step has no row while it waits for others.
CREATE TABLE workflow_steps (
  workflow_run TEXT NOT NULL REFERENCES workflow_runs (id) ON DELETE CASCADE,
  name TEXT NOT NULL,
  status TEXT NOT NULL,
  attempts INTEGER NOT NULL DEFAULT 0,
  job INTEGER NOT NULL,
  run_id TEXT,
  error TEXT,
  started_at INTEGER NOT NULL,
  ended_at INTEGER,
  output TEXT,
  PRIMARY KEY (workflow_run, name)
) STRICT`

export const functionsLayout: Layout = {
  pragmas: "PRAGMA auto_vacuum = FULL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON",
  migrations: [first, reacting],
}

/** It is bounded, so it is read with no index, and no run waits for its flush. */
export const historyLayout: Layout = {
  pragmas: "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA synchronous = NORMAL",
  migrations: [
    `CREATE TABLE runs (
      position INTEGER PRIMARY KEY,
      id TEXT NOT NULL,
      root_id TEXT NOT NULL,
      function TEXT NOT NULL,
      status TEXT NOT NULL,
      ended_at INTEGER NOT NULL,
      summary TEXT NOT NULL,
      details TEXT NOT NULL
    ) STRICT`,
  ],
}
