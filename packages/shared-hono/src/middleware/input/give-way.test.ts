import { expect, test } from 'bun:test';
import { Pace } from './give-way.ts';

test('what waited during a long pass runs before the next one', async () => {
  const order = [];
  setTimeout(() => order.push('other'));
  const pace = new Pace();
  Bun.sleepSync(20);
  if (pace.isDue) await pace.giveWay();
  order.push('next');
  expect(order).toEqual(['other', 'next']);
});
