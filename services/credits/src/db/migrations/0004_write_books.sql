-- The write_books that takes ids and stamps apart stays beside this one, so that a deploy can be rolled back.

-- What a batch sends. The tables' own row types would bring their constraints along, to be copied for each call,
-- and a new column would break the release before.
create type account_change as (
  id bigint, old_stamp bigint,
  balance bigint, reserved bigint, owed bigint, earned bigint, spent bigint, seq bigint);

create type posting as (
  account bigint, seq bigint, available bigint, held bigint, debt bigint, system bigint,
  balance bigint, reserved bigint, owed bigint, spent bigint,
  listed boolean, kind text, contra text, key text, refunds text, fingerprint text);

-- Writes a whole batch. It fails unless every account and API key is as the writer took it to be. An idempotency
-- key that is already there fails on its unique index.
create function write_books(
  new_stamp bigint, posted_at timestamptz, changed account_change[], posted posting[], changes jsonb)
returns void
language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set jit = off
set enable_hashjoin = off set enable_mergejoin = off
as $$
declare
  updated int;
begin
  -- The planner settings leave only a loop over the sorted rows, so this locks the accounts in order.
  update accounts a
    set (balance, reserved, owed, earned, spent, seq, stamp) = (w.balance, w.reserved, w.owed, w.earned, w.spent, w.seq, new_stamp)
    from (select * from unnest(changed) order by id) w where (a.id, a.stamp) = (w.id, w.old_stamp);
  get diagnostics updated = row_count;
  if updated <> cardinality(changed) then
    raise 'An account has changed.' using errcode = 'MN001';
  end if;
  if current_setting('synchronous_commit') = 'off' then
    set local synchronous_commit = on;
  end if;

  if changes ? 'budgets' then
    perform lock_budgets(array(select b->>'apikey' from jsonb_array_elements(changes->'budgets') b));
    perform from jsonb_to_recordset(changes->'budgets') w(apikey text, was bigint)
      where w.was <> coalesce((select used from budgets where apikey = w.apikey), 0);
    if found then
      raise 'A budget has changed.' using errcode = 'MN001';
    end if;
    insert into budgets select * from jsonb_populate_recordset(null::budgets, changes->'budgets')
      on conflict (apikey) do update set used = excluded.used;
  end if;

  if changes ? 'opened' then
    insert into accounts select * from jsonb_populate_recordset(null::accounts, changes->'opened') order by owner;
  end if;
  insert into entries (account, seq, available, held, debt, system, balance, reserved, owed, spent,
      listed, kind, contra, key, refunds, fingerprint, at)
    select *, posted_at from unnest(posted);

  if changes ? 'notes' then
    insert into notes select * from jsonb_populate_recordset(null::notes, changes->'notes');
  end if;
  if changes ? 'dropped' then
    delete from holds h using jsonb_to_recordset(changes->'dropped') w(account bigint, seq bigint)
      where (h.account, h.seq) = (w.account, w.seq);
  end if;
  if changes ? 'holds' then
    insert into holds select * from jsonb_populate_recordset(null::holds, changes->'holds');
  end if;
end $$;

-- For a writer that holds no locks and may be out of date: then it returns false, and logs no error. Undoing an
-- update now and then is cheaper than a pass that only checks. Under locks, the subtransaction would cost a multixact.
create function try_write_books(
  new_stamp bigint, posted_at timestamptz, changed account_change[], posted posting[], changes jsonb)
returns boolean
language plpgsql
as $$
begin
  perform write_books(new_stamp, posted_at, changed, posted, changes);
  return true;
exception
  when sqlstate 'MN001' then
    return false;
end $$;
