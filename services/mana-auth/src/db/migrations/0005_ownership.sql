-- Set where the address is verified, but nothing shows that its owner is the one who made the account.
-- Accounts that were verified without this column count as their owners'.
alter table users add column unproven boolean not null default false;

-- False where the sign-in is to end with the browser.
alter table sessions add column remembered boolean not null default true;

-- The address of a Google account, by which its holder tells it from others.
alter table accounts add column email text;
