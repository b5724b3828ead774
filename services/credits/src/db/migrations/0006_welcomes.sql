-- Who gets no welcome credits: addresses that had them, and erased users. Each is a slow, salted hash that is tied
-- to no account, so it can outlive an erasure.
create table welcomed (
  mark text collate "C" primary key
);

-- Made on first use. It is no secret of the operator's, so that replacing those forgets no address.
create table welcome_salt (
  only_row boolean primary key default true check (only_row),
  salt uuid not null default gen_random_uuid()
);
