-- The roles and grants that migrations written for hosted Supabase take for granted.
-- As there, `postgres` is no superuser. Here that is also what keeps SQL away from files.

create role anon noinherit;
create role authenticated noinherit;
create role service_role noinherit bypassrls;
create role authenticator noinherit login;
grant anon, authenticated, service_role to authenticator;

create role supabase_auth_admin noinherit login;
create role supabase_storage_admin noinherit login;
create role supabase_realtime_admin noinherit;
create role supabase_functions_admin noinherit;
create role supabase_replication_admin noinherit;
create role supabase_read_only_user bypassrls in role pg_read_all_data;
create role dashboard_user;
create role pgbouncer;

create role postgres login createrole bypassrls in role pg_read_all_data, pg_maintain;
grant anon, authenticated, service_role, authenticator to postgres with admin option;
-- A policy or a trigger on one of these roles' tables takes its owner.
grant supabase_auth_admin, supabase_storage_admin, supabase_realtime_admin, supabase_functions_admin to postgres;
grant set on parameter session_replication_role, pgrst.db_schemas to postgres;

alter database postgres owner to postgres;
grant usage on schema public to postgres, anon, authenticated, service_role;
alter default privileges for role postgres in schema public
  grant all on tables to postgres, anon, authenticated, service_role;
alter default privileges for role postgres in schema public
  grant all on sequences to postgres, anon, authenticated, service_role;
alter default privileges for role postgres in schema public
  grant all on functions to postgres, anon, authenticated, service_role;

create schema extensions authorization postgres;
grant usage on schema extensions to anon, authenticated, service_role, supabase_auth_admin;
set role postgres;
create extension pgcrypto schema extensions;
create extension "uuid-ossp" schema extensions;
create publication supabase_realtime;
