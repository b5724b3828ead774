-- The write_books that takes ids and stamps apart stays beside this one, so that a deploy can be rolled back.

-- Writes a whole batch. It returns false, and writes nothing, unless every account and key is as the writer
-- took it to be: each changed account carries its old stamp. An idempotency key that is already there fails on
-- its unique index.
create function write_books(new_stamp bigint, changed accounts[], posted entries[], changes jsonb)
returns boolean
language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set jit = off
set enable_hashjoin = off set enable_mergejoin = off
as $$
declare
  locked int;
begin
  perform from unnest(changed) w join accounts a using (id, stamp) order by a.id for update of a;
  get diagnostics locked = row_count;
  if locked <> cardinality(changed) then
    return false;
  end if;
  if current_setting('synchronous_commit') = 'off' then
    set local synchronous_commit = on;
  end if;

  if changes ? 'budgets' then
    perform lock_budgets(array(select b->>'apikey' from jsonb_array_elements(changes->'budgets') b));
    perform from jsonb_to_recordset(changes->'budgets') w(apikey text, was bigint)
      where w.was <> coalesce((select used from budgets where apikey = w.apikey), 0);
    if found then
      return false;
    end if;
    insert into budgets select * from jsonb_populate_recordset(null::budgets, changes->'budgets')
      on conflict (apikey) do update set used = excluded.used;
  end if;

  if changes ? 'opened' then
    insert into accounts select * from jsonb_populate_recordset(null::accounts, changes->'opened') order by owner;
  end if;
  update accounts a
    set (balance, reserved, owed, earned, spent, seq, stamp) = (w.balance, w.reserved, w.owed, w.earned, w.spent, w.seq, new_stamp)
    from unnest(changed) w where a.id = w.id;
  insert into entries select * from unnest(posted);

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
  return true;
end $$;
