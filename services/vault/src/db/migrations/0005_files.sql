-- Whatever changes an owner's files, or reserves room for one, locks their row here.
create table file_accounts (
  owner_id text primary key,
  used_bytes bigint not null default 0 check (used_bytes >= 0),
  file_count integer not null default 0 check (file_count >= 0)
);

-- The bytes of one upload. The row comes before the first piece and goes after the last, so none is ever unknown.
create table file_contents (
  id uuid primary key,
  owner_id text not null,
  file_id text collate "C" not null,
  store text not null check (store in ('postgres', 's3')),
  piece_bytes integer not null check (piece_bytes > 0),
  -- While it is uploading: the bytes reserved, which no piece goes beyond.
  size bigint not null check (size >= 0),
  state text not null check (state in ('uploading', 'stored', 'discarded')),
  -- When it may be swept away. A running upload keeps putting this off.
  expires_at timestamptz,
  constraint only_stored_contents_stay check ((state = 'stored') = (expires_at is null))
);
create index file_contents_by_owner on file_contents (owner_id, state);
create index file_contents_by_expiry on file_contents (expires_at) where expires_at is not null;

create table file_pieces (
  content_id uuid not null references file_contents on delete cascade,
  number integer not null check (number >= 0),
  bytes bytea not null,
  primary key (content_id, number)
);
-- Ciphertext and media do not compress, and a part of an uncompressed value is read alone.
alter table file_pieces alter column bytes set storage external;

create table files (
  owner_id text not null references file_accounts,
  id text collate "C" not null,
  content_id uuid not null unique references file_contents,
  name text,
  type text not null,
  -- An encrypted file's key, name and type, under a master key.
  envelope text,
  link_secret text not null,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  primary key (owner_id, id),
  constraint encrypted_files_show_nothing
    check (envelope is null or (name is null and type = 'application/octet-stream'))
);
