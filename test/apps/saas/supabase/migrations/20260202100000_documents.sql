create table public.documents (
  id bigserial primary key,
  team_id uuid not null references public.teams on delete cascade,
  title text not null,
  labels text[] not null default '{}',
  embedding extensions.vector(3)
);
create index on public.documents using gin (title extensions.gin_trgm_ops);
create index on public.documents using hnsw (embedding extensions.vector_cosine_ops);

alter table public.documents enable row level security;
create policy documents_read on public.documents for select to authenticated using (private.has_role(team_id, 'viewer'));
create policy documents_write on public.documents for insert to authenticated with check (private.has_role(team_id, 'editor'));
create policy documents_second_factor on public.documents as restrictive to authenticated
  using (auth.jwt() ->> 'aal' in ('aal1', 'aal2'));

create view public.team_overview with (security_invoker = on) as
select t.id, t.name, count(d.id) as documents, rank() over (order by count(d.id) desc) as place
from public.teams t left join public.documents d on d.team_id = t.id
group by t.id, t.name;

create function public.similar_documents(query extensions.vector(3), how_many int default 5)
returns table (id bigint, title text) language sql stable as $$
  select id, title from public.documents order by embedding <=> query limit how_many
$$;
grant execute on function public.similar_documents to authenticated;

notify pgrst, 'reload schema';
