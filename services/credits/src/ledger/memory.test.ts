import { expect, test } from 'bun:test';
import { Books } from './books.ts';
import { Memory } from './memory.ts';

/** Has the memory take in a batch that read these accounts. */
function show(memory, ...accounts) {
  const source = { account: (id) => accounts.find((account) => account.id === id) };
  const books = new Books(source, 0);
  for (const { id } of accounts) books.account(id);
  memory.keep(books);
  return books;
}

test('an account is found by its id and its owner, in its latest state, until it is forgotten', () => {
  const memory = new Memory();
  show(memory, { id: 1, owner: 'user:a', stamp: 1 });
  const books = show(memory, { id: 1, owner: 'user:a', stamp: 2 });
  expect([memory.account(1).stamp, memory.account('user:a').stamp]).toEqual([2, 2]);
  memory.forget(books);
  expect([memory.account(1), memory.account('user:a')]).toEqual([undefined, undefined]);
});

test("an erased account loses its owner's name, but not to the owner's next account", () => {
  const memory = new Memory();
  show(memory, { id: 1, owner: 'user:a' }, { id: 2, owner: 'user:b' }, { id: 3, owner: 'user:b' });
  show(memory, { id: 1, owner: null }, { id: 2, owner: null });
  expect([memory.account('user:a'), memory.account('user:b').id]).toEqual([undefined, 3]);
});

test('past 20,000 accounts, the one that was used longest ago goes', () => {
  const memory = new Memory();
  const use = (id) => show(memory, { id, owner: `user:${id}` });
  for (let id = 1; id <= 20_000; id++) use(id);
  use(1);
  use(20_001);
  expect([1, 2, 3].map((id) => memory.account(`user:${id}`)?.id)).toEqual([1, undefined, 3]);
});
