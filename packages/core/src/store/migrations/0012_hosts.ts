import type { Migration } from "./index.ts"

export const hosts: Migration = (type) => [
  // `spec` is what operators have set, and `desired` what that and the host's projects came to at `generation`.
  `create table hosts (
    id text primary key,
    org_id text not null references orgs (id),
    name text not null,
    locale text not null,
    enroll_token_hash text unique,
    enroll_expires_at ${type.timestamp},
    key_hash text unique,
    enrollment text,
    wrapped_key text,
    proof_hash text,
    spec text not null,
    desired text not null,
    generation integer not null default 1,
    reached_generation ${type.counter} not null default 0,
    backup_request integer not null default 0,
    report text,
    reported_at ${type.timestamp},
    backup_deadline ${type.timestamp},
    told_status text not null default 'ok',
    told_backup_missed ${type.boolean} not null default false,
    blob_bytes ${type.counter} not null default 0,
    geo_countries text,
    geo_status text not null default 'off',
    geo_error text,
    created_at ${type.timestamp} not null
  )`,
  `create unique index hosts_name on hosts (org_id, name)`,
  `create index projects_orchestrator on projects (orchestrator)`,
  // `subject` is a project's id, or empty for the host itself.
  `create table host_reports (
    id text primary key,
    host_id text not null references hosts (id) on delete cascade,
    subject text not null,
    report text not null,
    reported_at ${type.timestamp} not null
  )`,
  `create index host_reports_subject on host_reports (host_id, subject, id)`,
  `create table signature_requests (
    id text primary key,
    host_id text not null references hosts (id) on delete cascade,
    status text not null,
    target text not null,
    blob text not null,
    signature text,
    message text,
    is_drift ${type.boolean} not null,
    is_declined ${type.boolean} not null default false,
    created_at ${type.timestamp} not null,
    expires_at ${type.timestamp} not null
  )`,
  `create index signature_requests_host on signature_requests (host_id, id)`,
  `create index signature_requests_status on signature_requests (status, expires_at)`,
]
