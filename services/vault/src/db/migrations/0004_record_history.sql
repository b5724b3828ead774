-- A tombstone costs no quota. Their number is bounded instead.
alter table records drop constraint records_bytes_check;
alter table records add constraint records_bytes_check check (bytes > 0 or (bytes = 0 and data is null));
update record_accounts set used_bytes = greatest(used_bytes - tombstones.bytes, 0)
  from (select user_id, sum(bytes) as bytes from records where data is null group by user_id) tombstones
  where tombstones.user_id = record_accounts.user_id;
update records set bytes = 0 where data is null;
create index tombstones on records (user_id, position) where data is null;

-- The position of the newest tombstone that was dropped. A cursor below it has missed a deletion.
alter table record_accounts add column horizon bigint not null default 0;

create index records_by_time on records (user_id, updated_at);

-- The time between one write of a user and the next. A device that saw a write inside it saw one that a restore undid.
create table record_gaps (
  user_id text not null references record_accounts on delete cascade,
  starts_at timestamptz not null,
  ends_at timestamptz not null check (ends_at > starts_at),
  primary key (user_id, ends_at)
);
