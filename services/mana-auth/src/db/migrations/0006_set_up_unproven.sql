-- Set where the owner of the mailbox has the account, but what was set up before they came was kept on trust.
alter table users add column set_up_unproven boolean not null default false;
