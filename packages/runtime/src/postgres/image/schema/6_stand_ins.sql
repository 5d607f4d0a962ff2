-- What the Supabase CLI names in the diffs and seeds that it writes, whether or not an app uses it. Nothing reads these.

set role supabase_storage_admin;
create table storage.s3_multipart_uploads ();
create table storage.s3_multipart_uploads_parts ();
create table storage.prefixes ();
reset role;

create schema supabase_functions authorization supabase_functions_admin;
set role supabase_functions_admin;
create table supabase_functions.hooks (
  id bigserial, hook_table_id integer, hook_name text, created_at timestamptz, request_id bigint
);
