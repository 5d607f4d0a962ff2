begin;
  drop publication if exists supabase_realtime;
  create publication supabase_realtime;
commit;
alter publication supabase_realtime add table public.messages;
alter table public.messages replica identity full;

create policy "Members listen" on "realtime"."messages" for select to authenticated
  using (public.is_member(split_part((select realtime.topic()), ':', 2)::bigint));
create policy "Members speak" on "realtime"."messages" for insert to authenticated
  with check (extension in ('broadcast', 'presence') and public.is_member(split_part((select realtime.topic()), ':', 2)::bigint));

create or replace function public.announce_member() returns trigger security definer set search_path = '' language plpgsql as $$
begin
  perform realtime.broadcast_changes(
    'room:' || coalesce(new.room_id, old.room_id)::text, tg_op, tg_op, tg_table_name, tg_table_schema, new, old);
  return null;
end;
$$;
create trigger announce_member after insert or delete on public.room_members for each row execute function announce_member();
