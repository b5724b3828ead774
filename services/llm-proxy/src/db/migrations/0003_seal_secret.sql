-- Seals the ids that carry an answer back in the Responses API. Apps keep those ids with their chats, so the
-- secret lives with the data, where every replica and backup has it and no rotation of a variable changes it.
create table seal_secret (
  only_row boolean primary key default true check (only_row),
  secret text not null
);

insert into seal_secret (secret) values (gen_random_uuid()::text || gen_random_uuid()::text);
