import { expect, test } from 'bun:test';
import { givingWay } from './give-way.ts';

test('what waited during a long pass runs before the next one', async () => {
  const order = [];
  setTimeout(() => order.push('other'));
  order.push(
    await givingWay(() => {
      Bun.sleepSync(20);
      return 'passed';
    }),
  );
  expect(order).toEqual(['other', 'passed']);
});
