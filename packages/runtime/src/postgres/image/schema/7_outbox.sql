-- Changes to users and files, on their way to the project's triggers. `project/outbox.ts` names the same columns.

set role roost;

create table roost.watched (source text primary key);

create table roost.outbox (
  position bigint generated always as identity primary key,
  id uuid not null default gen_random_uuid(),
  source text not null,
  time timestamptz not null default now(),
  cause text,
  old jsonb,
  new jsonb
);

grant all on roost.watched, roost.outbox, roost.outbox_position_seq to postgres;

create function roost.flat(whole jsonb, names text[]) returns jsonb language sql immutable return (
  select jsonb_object_agg(key, case when octet_length(value) > 65536 then octet_length(value)::text else value end)
  from jsonb_each_text(whole) where key = any (names)
);

-- The first argument is the source, and the rest are the columns that an event may have.
create function roost.note_event() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  if exists (select from roost.watched where source = tg_argv[0]) then
    insert into roost.outbox (source, cause, old, new) values (
      tg_argv[0],
      nullif(current_setting('roost.cause', true), ''),
      roost.flat(to_jsonb(old), tg_argv[1:]),
      roost.flat(to_jsonb(new), tg_argv[1:])
    );
    perform pg_notify('roost', 'events');
  end if;
  return null;
end $$;

reset role;

create trigger roost_outbox after insert or update or delete on auth.users for each row
  execute function roost.note_event(
    'users', 'id', 'email', 'phone', 'email_confirmed_at', 'banned_until', 'last_sign_in_at', 'created_at', 'updated_at',
    'raw_user_meta_data', 'raw_app_meta_data');

create trigger roost_outbox after insert or update or delete on storage.objects for each row
  execute function roost.note_event('files', 'bucket_id', 'name', 'owner_id', 'version', 'created_at', 'updated_at', 'metadata');
