-- When Stripe made the charge, refund or dispute that the event is about, in seconds; 0 where it is not known.
alter table payment_events add column object_created bigint not null default 0;
