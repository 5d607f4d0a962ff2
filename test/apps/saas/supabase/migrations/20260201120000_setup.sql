-- Nothing is callable unless it is granted.
alter default privileges revoke execute on functions from public;
alter default privileges in schema public revoke execute on functions from anon, authenticated;

create schema if not exists private;
grant usage on schema private to authenticated, service_role;
create extension if not exists pg_trgm schema extensions;
create extension if not exists unaccent schema extensions;
create extension if not exists vector with schema extensions;

do $$
begin
  if not exists (select 1 from pg_type where typname = 'team_role') then
    create type public.team_role as enum ('viewer', 'editor', 'owner');
  end if;
end
$$;

create domain public.slug as text check (value ~ '^[a-z0-9-]+$');

create function private.touch() returns trigger language plpgsql as $$
begin
  new.updated_at = clock_timestamp();
  return new;
end $$;

create function private.slugify(value text) returns public.slug language sql stable
begin atomic
  select trim(both '-' from regexp_replace(lower(extensions.unaccent(value)), '[^a-z0-9]+', '-', 'g'))::public.slug;
end;
