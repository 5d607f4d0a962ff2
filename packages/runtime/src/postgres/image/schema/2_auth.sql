-- What hosted Supabase has in `auth`, beyond the tables that the library declares.

grant usage on schema auth to anon, authenticated, service_role;
set role supabase_auth_admin;

-- Seeds fill these in.
alter table auth.users add instance_id uuid, add is_super_admin boolean;
alter table auth.audit_log_entries add instance_id uuid;
alter table auth.refresh_tokens add instance_id uuid;
create sequence auth.refresh_tokens_id_seq;
alter table auth.identities alter id set default gen_random_uuid();

-- The Auth API has no MFA or SSO, so these stay empty. Policies and views often read them.
create type auth.aal_level as enum ('aal1', 'aal2', 'aal3');
create type auth.factor_type as enum ('totp', 'webauthn', 'phone');
create type auth.factor_status as enum ('unverified', 'verified');
create table auth.mfa_factors (
  id uuid primary key,
  user_id uuid not null references auth.users on delete cascade,
  friendly_name text,
  factor_type auth.factor_type not null,
  status auth.factor_status not null,
  secret text,
  phone text,
  created_at timestamptz not null,
  updated_at timestamptz not null
);
create table auth.sso_providers (id uuid primary key, resource_id text, created_at timestamptz, updated_at timestamptz);

-- A dump of the data has rows for these. Nothing reads them.
create table auth.instances (id uuid, uuid uuid, raw_base_config text, created_at timestamptz, updated_at timestamptz);
create table auth.mfa_amr_claims (
  session_id uuid, created_at timestamptz, updated_at timestamptz, authentication_method text, id uuid
);
create table auth.one_time_tokens (
  id uuid, user_id uuid, token_type text, token_hash text, relates_to text, created_at timestamp, updated_at timestamp
);

create function auth.jwt() returns jsonb language sql stable
  return nullif(current_setting('request.jwt.claims', true), '')::jsonb;

-- Tests of policies often set only the older, single claims.
create function auth.uid() returns uuid language sql stable
  return coalesce(nullif(current_setting('request.jwt.claim.sub', true), ''), auth.jwt() ->> 'sub')::uuid;
create function auth.role() returns text language sql stable
  return coalesce(nullif(current_setting('request.jwt.claim.role', true), ''), auth.jwt() ->> 'role');
create function auth.email() returns text language sql stable
  return coalesce(nullif(current_setting('request.jwt.claim.email', true), ''), auth.jwt() ->> 'email');
