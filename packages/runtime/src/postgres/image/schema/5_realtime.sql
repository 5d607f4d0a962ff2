create schema realtime authorization supabase_realtime_admin;
grant usage on schema roost to supabase_realtime_admin;
set role supabase_realtime_admin;

-- Its policies decide who may join a private channel. A message is passed on when it is committed, and is not kept.
create table realtime.messages (
  topic text not null,
  extension text not null,
  payload jsonb,
  event text,
  private boolean default false,
  updated_at timestamp not null default now(),
  inserted_at timestamp not null default now(),
  id uuid primary key default gen_random_uuid()
);
alter table realtime.messages enable row level security;
grant usage on schema realtime to anon, authenticated, service_role;
grant select, insert, update on realtime.messages to anon, authenticated, service_role;

create function realtime.discard_message() returns trigger language plpgsql security definer set search_path = '' as $$
begin
  delete from realtime.messages where id = new.id;
  return null;
end $$;

create trigger pass_on after insert on realtime.messages for each row
  when (current_setting('roost.is_watched', true) = 'true') execute function roost.capture();
create constraint trigger discard after insert on realtime.messages initially deferred for each row
  execute function realtime.discard_message();

create function realtime.topic() returns text language sql stable
  return nullif(current_setting('realtime.topic', true), '');

create function realtime.send(payload jsonb, event text, topic text, private boolean default true) returns void
language plpgsql as $$
declare
  topic_before text := coalesce(realtime.topic(), '');
begin
  perform set_config('realtime.topic', topic, true);
  insert into realtime.messages (payload, event, topic, private, extension)
  values (payload, event, topic, private, 'broadcast');
  perform set_config('realtime.topic', topic_before, true);
exception when insufficient_privilege then
  -- As on Supabase, a message that the policies refuse does not undo the write that caused it.
  raise warning 'The message to "%" was not sent: %', topic, sqlerrm;
end $$;

create function realtime.broadcast_changes(
  topic_name text, event_name text, operation text, table_name text, table_schema text,
  new record, old record, level text default 'ROW'
) returns void language plpgsql as $$
begin
  if level <> 'ROW' then
    raise exception 'realtime.broadcast_changes() needs a trigger FOR EACH ROW';
  end if;
  perform realtime.send(
    jsonb_build_object('operation', operation, 'schema', table_schema, 'table', table_name, 'record', new, 'old_record', old),
    event_name, topic_name);
end $$;

reset role;
revoke usage on schema roost from supabase_realtime_admin;
