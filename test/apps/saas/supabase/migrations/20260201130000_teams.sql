create table public.teams (
  id uuid primary key default gen_random_uuid(),
  name text not null,
  slug public.slug not null unique,
  is_personal boolean not null default false,
  stripe_customer text,
  updated_at timestamptz not null default now()
);
create trigger touch before update on public.teams for each row execute function private.touch();

create table public.memberships (
  team_id uuid not null references public.teams on delete cascade,
  user_id uuid not null references auth.users (id) on delete cascade,
  role public.team_role not null,
  primary key (team_id, user_id)
);

create table private.invitations (
  token text primary key default encode(extensions.gen_random_bytes(16), 'hex'),
  team_id uuid not null references public.teams on delete cascade,
  email text not null,
  role public.team_role not null,
  expires_at timestamptz not null default now() + interval '1 day'
);

create function private.has_role(team uuid, least_role public.team_role) returns boolean
language sql stable security definer set search_path = '' as $$
  select exists (select from public.memberships m where m.team_id = team and m.user_id = auth.uid() and m.role >= least_role)
$$;
grant execute on function private.has_role to authenticated;

create function private.set_up_user() returns trigger language plpgsql security definer set search_path = '' as $$
declare
  team_name text := coalesce(new.raw_user_meta_data ->> 'name', new.email);
begin
  insert into public.teams (id, name, slug, is_personal) values (new.id, team_name, private.slugify(team_name), true);
  insert into public.memberships values (new.id, new.id, 'owner');
  return new;
end $$;
create trigger set_up_user after insert on auth.users for each row execute function private.set_up_user();

create function public.invite(team uuid, email text, role public.team_role default 'viewer') returns text
language plpgsql security definer set search_path = '' as $$
declare
  made text;
begin
  if not private.has_role(team, 'owner') then
    raise exception 'Only an owner can invite' using errcode = 'insufficient_privilege';
  end if;
  insert into private.invitations (team_id, email, role) values (team, email, role) returning token into made;
  return made;
end $$;

create function public.accept_invitation(token text) returns public.memberships
language plpgsql security definer set search_path = '' as $$
declare
  invitation private.invitations;
  membership public.memberships;
begin
  delete from private.invitations i
  where i.token = accept_invitation.token and i.email = auth.jwt() ->> 'email' and i.expires_at > now()
  returning * into invitation;
  if not found then
    raise exception 'There is no such invitation';
  end if;
  insert into public.memberships values (invitation.team_id, auth.uid(), invitation.role) returning * into membership;
  return membership;
end $$;
grant execute on function public.invite, public.accept_invitation to authenticated;

revoke all on public.teams, public.memberships from anon, authenticated;
grant select (id, name, slug, is_personal, updated_at), update (name) on public.teams to authenticated;
grant select on public.memberships to authenticated;

alter table public.teams enable row level security;
alter table public.memberships enable row level security;
create policy teams_read on public.teams for select to authenticated using (private.has_role(id, 'viewer'));
create policy teams_rename on public.teams for update to authenticated using (private.has_role(id, 'owner'));
create policy memberships_read on public.memberships for select to authenticated using (private.has_role(team_id, 'viewer'));
