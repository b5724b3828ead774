alter table batches add column kind text not null default 'chats' check (kind in ('chats', 'images'));

-- JSON: what a provider has been asked to make for this item, so that the next attempt takes it up and buys no second.
alter table batch_items add column purchase text;
