-- When the event arrived. Those that belong to no purchase are deleted some time after.
alter table payment_events add column received timestamptz not null default now();
