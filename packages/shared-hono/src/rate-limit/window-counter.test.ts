import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { windowCounter } from './window-counter.ts';

const WINDOW_MS = 100;

test('it counts like a table that forgets nothing, whenever its periods turn', () => {
  const use = fc.record({ key: fc.constantFrom('a', 'b', 'c'), after: fc.oneof(fc.nat(30), fc.nat(250)) });
  const sameAsTable = fc.property(fc.array(use, { maxLength: 80, size: 'max' }), (uses) => {
    let now = 0;
    const count = windowCounter(WINDOW_MS, () => now);
    const times = { a: [], b: [], c: [] };
    for (const { key, after } of uses) {
      now += after;
      if (now - times[key][0] >= WINDOW_MS) times[key] = [];
      times[key].push(now);
      expect(count(key)).toEqual({ uses: times[key].length, msLeft: times[key][0] + WINDOW_MS - now });
    }
  });
  fc.assert(sameAsTable, { seed: 1, numRuns: 300 });
});
