alter table vaults
  -- Sealed by the client: the oldest of the latest keys that the server has never seen.
  add column unseen_since text check (unseen_since ~ '^[A-Za-z0-9+/=]{72}$'),
  add column started_afresh_at timestamptz,
  -- The last key of the vault that this one replaced, to know a retry by.
  add column given_up_key_id key_id,
  -- The sign-ins that the fresh start ended. Their tokens pass until that news arrives.
  add column ended_sessions text[] not null default '{}';

-- How many like accesses an entry stands for.
alter table audit add column times integer not null default 1 check (times > 0);
create index audit_by_action on audit (user_id, action, id);
