import type { Migration } from "./index.ts"

export const saas: Migration = (type) => [
  // No key to the project or the org: a row stays until its hub has removed its machine and its disk.
  `create table sandboxes (
    id text primary key,
    org_id text not null,
    project_id text not null,
    template text not null,
    template_version integer not null,
    spec text not null,
    orchestrator text not null,
    region text,
    site text not null,
    hub_id text not null,
    state text not null,
    epoch integer not null,
    has_files ${type.boolean} not null,
    stop_reason text,
    failure_reason text,
    running_millis ${type.counter} not null,
    egress_bytes ${type.counter} not null,
    created_at ${type.timestamp} not null,
    started_at ${type.timestamp} not null,
    metered_at ${type.timestamp} not null,
    stopped_at ${type.timestamp},
    cleared_at ${type.timestamp}
  )`,
  `create index sandboxes_project on sandboxes (project_id, state, id)`,
  `create index sandboxes_org on sandboxes (org_id)`,
  `create table sandbox_templates (
    name text not null,
    version integer not null,
    spec text not null,
    blob_key text not null,
    created_at ${type.timestamp} not null,
    primary key (name, version)
  )`,
  `create table sandbox_usage (
    org_id text not null references orgs (id) on delete cascade,
    start ${type.timestamp} not null,
    millis ${type.counter} not null,
    primary key (org_id, start)
  )`,

  `alter table plans add column seat_price_cents integer`,
  `alter table plans add column currency text not null default 'usd'`,
  `alter table orgs add column billing_period text`,
  `alter table orgs add column has_card ${type.boolean} not null default false`,
  // `plan` is what the subscription has given the org, which an operator may have changed since. `open_plan` is that
  // of a subscription which has not ended, paid for or not.
  `create table billing_accounts (
    org_id text primary key references orgs (id) on delete cascade,
    customer_id text not null unique,
    revision integer not null,
    plan text,
    open_plan text,
    subscription text,
    seats integer,
    checked_at ${type.timestamp} not null
  )`,
  `create index billing_accounts_age on billing_accounts (checked_at)`,

  `alter table users add column is_verified ${type.boolean} not null default true`,
  `alter table org_members add column vouched_until ${type.timestamp}`,
  `create table outside_orgs (
    issuer text not null,
    outside_id text not null,
    org_id text not null references orgs (id) on delete cascade,
    primary key (issuer, outside_id)
  )`,
]
