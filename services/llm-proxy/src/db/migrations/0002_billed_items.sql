alter table batch_items
  -- The models that have timed out on the item. Each may have billed it, so none is asked again.
  add column timed_out text[] not null default '{}',
  -- An item that is cancelled after its prompt was sent has a cost too.
  drop constraint batch_items_check1,
  add constraint batch_items_cost_check
    check (cost_millionths = 0 or (cost_millionths > 0 and status in ('succeeded', 'cancelled')));
