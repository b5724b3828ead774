import { expect, test } from 'bun:test';
import fc from 'fast-check';
import { creditAmount } from './amounts.ts';

const sum = (count, part) =>
  Array(count)
    .fill(part)
    .reduce((total, one) => total + one);

test.each([
  [0.1 * 3, 0.3],
  [0.7 * 3, 2.1],
  [1.005 * 1000, 1005],
  [sum(10_000, 0.1), 1000],
  [1_000_000.1 - 1_000_000, 0.1],
  [33_333_333.1 * 3, 99_999_999.3],
  [0.3 - 0.1 * 3, 0],
])('%p is %p', (noisy, meant) => {
  expect(creditAmount.parse(noisy)).toBe(meant);
});

test.each([1 / 3, 1e8 / 3, 1e-7, 1e-12, 0.0000015, 1.0000001, 1.000000001, 99_999_999.9999999])(
  '%p has too many decimals',
  (precise) => {
    expect(creditAmount.safeParse(precise).error.message).toContain('at most six decimals');
  },
);

test('a price times a count is exact, and a seventh decimal is refused, at any size', () => {
  const millionths = fc.integer({ min: 1, max: 1e11 });
  fc.assert(
    fc.property(
      millionths,
      fc.integer({ min: 1, max: 1000 }),
      fc.integer({ min: 1, max: 9 }),
      (price, count, digit) => {
        const exact = (price * count) / 1e6;
        expect(creditAmount.parse((price / 1e6) * count)).toBe(exact);
        expect(creditAmount.safeParse(Number(exact.toFixed(6) + digit)).success).toBe(false);
      },
    ),
    { seed: 1, numRuns: 2000 },
  );
});
