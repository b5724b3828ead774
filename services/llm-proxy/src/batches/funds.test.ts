import { expect, test } from 'bun:test';
import { AppError, CreditError, err, ok, ServiceError } from '@mana/shared-errors';
import { isPassing } from './funds.ts';

const SHORT = new CreditError(1, 0);
const KEY_LIMIT = new AppError('INSUFFICIENT_CREDITS', 'No.', { details: { required: 1, creditLimit: 2 } });
const has = (balance, reserved) => ok({ balance, reserved });
const shortage = (fields) => ({
  refusal: SHORT,
  neighboursHold: async () => false,
  signal: new AbortController().signal,
  ...fields,
});

test.each([
  ['an empty account', false, SHORT, [has(0, 0)]],
  ['holds that would not be enough', false, SHORT, [has(0.4, 0.5)]],
  ['a hold that has just come back', true, SHORT, [has(1, 0)]],
  ['a hold that comes back', true, SHORT, [has(0, 1), has(1, 0)]],
  ['a hold that is spent', false, SHORT, [has(0, 1), has(0, 0)]],
  ['a ledger that is away', true, SHORT, [err(new ServiceError('Away.'))]],
  ['a key that is used up', false, KEY_LIMIT, [has(5, 0)]],
  ['a key whose hold comes back', true, KEY_LIMIT, [has(5, 2), has(7, 0)]],
])('with %s, a refusal is passing: %p', async (_, passing, refusal, looks) => {
  expect(await isPassing(shortage({ refusal, funds: async () => looks.shift() }))).toBe(passing);
  expect(looks).toEqual([]);
});

test('a hold that stays is waited for only so long, unless it turns out to be a neighbour’s', async () => {
  const funds = async () => has(0, 1);
  expect(await isPassing(shortage({ funds }), 50)).toBe(false);
  const noted = [false, true];
  expect(await isPassing(shortage({ funds, neighboursHold: async () => noted.shift() }))).toBe(true);
});

test('a worker that is stopping does not wait', async () => {
  expect(await isPassing(shortage({ funds: async () => has(0, 1), signal: AbortSignal.abort() }))).toBe(true);
});
