-- When a zero-knowledge vault was last given up, in milliseconds. Receipts from before then open only for a holder of their key.
alter table vaults add column receipt_era bigint not null default 0;

-- A fresh start changes the row in place, so that whoever waits for it finds the new vault.
create or replace function require_earlier_key() returns trigger language plpgsql set search_path from current as $$
begin
  if new.given_up_key_id = old.key_id and new.started_afresh_at is distinct from old.started_afresh_at then
    return new;
  end if;
  if not exists (select from earlier_keys where user_id = old.user_id and key_id = old.key_id) then
    raise check_violation using message = 'A replaced master key must be kept in earlier_keys.';
  end if;
  return new;
end $$;
