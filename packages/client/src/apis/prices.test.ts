import { expect, test } from 'bun:test';
import { formatPrice } from './prices.ts';

test.each([
  [499, 'eur', '4.99'],
  [500, 'jpy', '500'],
  [5000, 'MGA', '5,000'],
  [5120, 'kwd', '5.120'],
  [200_050, 'huf', '2,000.50'],
  [150, 'lyd', '1.50'],
  ...['huf', 'isk', 'ugx', 'idr', 'cop', 'pkr', 'rsd', 'twd', 'all'].map((code) => [200_000, code, '2,000']),
])('%p in %s is %s', (priceCents, currency, figure) => {
  expect(formatPrice({ priceCents, currency }, 'en').replace(/^\D+|\.00$/g, '')).toBe(figure);
});
