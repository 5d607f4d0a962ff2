-- The runtime's own tables and triggers. Their owner has no more rights than a tenant, so changing them gains nothing.

-- A migration may turn row-level security on for auth.users.
create role roost bypassrls;
create schema roost authorization roost;
grant select on auth.users to roost;
grant usage on schema auth to roost;
set role roost;

create table roost.format (version integer not null);
insert into roost.format values (1);

create table roost.migrations (
  position integer generated always as identity primary key,
  name text not null unique,
  checksum text not null,
  applied_at text not null,
  sql text not null
);

-- Describing the schema would take much of a wake, so the description is kept until the schema changes.
create table roost.description (description text not null);

-- What a transaction has done that Realtime must hear of. A row without a relation is a broadcast.
create unlogged table roost.changes (
  position bigint generated always as identity,
  relation oid,
  operation text,
  new jsonb,
  old jsonb
);

grant usage on schema roost to postgres, authenticator;
grant all on all tables in schema roost to postgres;

-- Supabase puts a user's metadata in their token and policies rely on it, but the library's tokens have none.
create function roost.claims(token jsonb, user_id uuid) returns jsonb
language plpgsql stable security definer set search_path = '' as $$
begin
  return coalesce(
    (select jsonb_build_object(
      'app_metadata', raw_app_meta_data, 'user_metadata', raw_user_meta_data, 'is_anonymous', is_anonymous, 'aal', 'aal1'
    ) from auth.users where id = user_id),
    '{}'
  ) || token;
end $$;
revoke execute on function roost.claims from public;
grant execute on function roost.claims to authenticator;

-- The argument is the published table, which a partition's trigger could not tell by itself.
create function roost.capture() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  insert into roost.changes (relation, operation, new, old)
  values (tg_argv[0]::oid, tg_op, to_jsonb(new), to_jsonb(old));
  perform pg_notify('roost', 'rows');
  return null;
end $$;

create function roost.forget_description() returns event_trigger
language plpgsql security definer set search_path = '' as $$
declare
  matters boolean;
begin
  if tg_event = 'sql_drop' then
    matters := exists (select from pg_event_trigger_dropped_objects() where original and not is_temporary);
  else
    matters := tg_tag in ('ALTER PUBLICATION', 'GRANT', 'REVOKE') or exists (
      select from pg_event_trigger_ddl_commands()
      where schema_name is distinct from 'pg_temp' and command_tag <> 'REFRESH MATERIALIZED VIEW');
  end if;
  if matters then
    delete from roost.description;
    perform pg_notify('roost', 'schema');
  end if;
end $$;

reset role;
create event trigger roost_changed on ddl_command_end execute function roost.forget_description();
create event trigger roost_dropped on sql_drop execute function roost.forget_description();
alter event trigger roost_changed enable always;
alter event trigger roost_dropped enable always;
