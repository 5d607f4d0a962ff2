-- A user to sign in with, as the Supabase CLI's seeds make one.
insert into auth.users (
  instance_id, id, aud, role, email, encrypted_password, email_confirmed_at, raw_app_meta_data, raw_user_meta_data,
  is_super_admin, created_at, updated_at, confirmation_token, recovery_token, email_change, email_change_token_new
) values (
  '00000000-0000-0000-0000-000000000000', '11111111-1111-4111-8111-111111111111', 'authenticated', 'authenticated',
  'demo@example.com', crypt('demo password', gen_salt('bf')), now(), '{"provider": "email", "providers": ["email"]}',
  '{"name": "Café Démo"}', null, now(), now(), '', '', '', ''
);
insert into auth.identities (user_id, provider_id, provider, identity_data)
select id, id, 'email', jsonb_build_object('sub', id, 'email', email) from auth.users;

insert into public.documents (team_id, title, labels, embedding) values
  ('11111111-1111-4111-8111-111111111111', 'Menu', '{food}', '[1,0,0]'),
  ('11111111-1111-4111-8111-111111111111', 'Rota', '{staff}', '[0,1,0]');
