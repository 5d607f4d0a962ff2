create schema storage authorization supabase_storage_admin;
set role supabase_storage_admin;

create type storage.buckettype as enum ('STANDARD', 'ANALYTICS');

create table storage.buckets (
  id text primary key,
  name text not null unique,
  owner uuid,
  created_at timestamptz default now(),
  updated_at timestamptz default now(),
  public boolean default false,
  avif_autodetection boolean default false,
  file_size_limit bigint,
  allowed_mime_types text[],
  owner_id text,
  type storage.buckettype not null default 'STANDARD'
);

create table storage.objects (
  id uuid primary key default gen_random_uuid(),
  bucket_id text references storage.buckets,
  name text,
  owner uuid,
  created_at timestamptz default now(),
  updated_at timestamptz default now(),
  last_accessed_at timestamptz default now(),
  metadata jsonb,
  path_tokens text[] generated always as (string_to_array(name, '/')) stored,
  version text,
  owner_id text,
  user_metadata jsonb,
  unique (bucket_id, name)
);

alter table storage.buckets enable row level security;
alter table storage.objects enable row level security;
grant usage on schema storage to anon, authenticated, service_role;
grant all on storage.buckets, storage.objects to anon, authenticated, service_role;

create function storage.foldername(name text) returns text[] language sql immutable
  return (string_to_array(name, '/'))[:cardinality(string_to_array(name, '/')) - 1];
create function storage.filename(name text) returns text language sql immutable
  return split_part(name, '/', -1);
create function storage.extension(name text) returns text language sql immutable
  return split_part(storage.filename(name), '.', -1);

create function storage.operation() returns text language sql stable
  return nullif(current_setting('storage.operation', true), '');
create function storage.allow_only_operation(expected_operation text) returns boolean language sql stable
  return coalesce(storage.operation() in (expected_operation, 'storage.' || expected_operation), false);
create function storage.allow_any_operation(expected_operations text[]) returns boolean language sql stable
  return exists (select from unnest(expected_operations) as one where storage.allow_only_operation(one));
