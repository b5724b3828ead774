import { afterAll, describe, expect, test } from 'bun:test';
import { eventually } from '@mana/testkit';
import { refusalOf, startCredits } from '../credits.fixture.ts';

const credits = await startCredits();
const { post } = credits;
afterAll(credits.finish);

const tryReserve = (user, amount, more) =>
  post('reserve', { userId: user.id, amount, reason: 'Chat', ...more }, { 'x-app-id': 'llm' });
const reserve = async (...args) => ({ reservationId: (await tryReserve(...args)).body.reservationId });

async function untilExpired(user) {
  credits.advance(901_000);
  await eventually(async () => (await user.balance()).reserved === 0);
}

test('a hold leaves the balance; a commit charges part, returns the rest and is one line of history', async () => {
  const user = await credits.customer(10);
  const { body: hold } = await tryReserve(user, 6);
  expect(hold).toMatchObject({ balance: 4, amount: 6 });
  expect(await user.balance()).toMatchObject({ balance: 4, reserved: 6, totalSpent: 0 });
  expect((await user.use(5)).status).toBe(402);

  const { body } = await post('commit', {
    reservationId: hold.reservationId,
    amount: 1.5,
    metadata: { model: 'm' },
  });
  expect(await user.balance()).toMatchObject({ balance: 8.5, reserved: 0, totalSpent: 1.5 });
  expect(await user.history()).toMatchObject([
    {
      id: body.transactionId,
      amount: -1.5,
      balanceBefore: 10,
      balanceAfter: 8.5,
      description: 'Chat',
      appId: 'llm',
    },
    { type: 'grant' },
  ]);
  const refund = { userId: user.id, description: 'x', transactionId: body.transactionId };
  expect((await post('refund', { ...refund, amount: 1.6 })).status).toBe(409);
  expect((await post('refund', { ...refund, amount: 1.5 })).body.newBalance.balance).toBe(10);
});

test('reserve, extend, commit and release are each safe to repeat', async () => {
  const user = await credits.customer(10);
  async function thrice(send) {
    const replies = await Promise.all([send(), send()]);
    credits.advance(1000);
    replies.push(await send());
    for (const { status, body } of replies) expect([status, body]).toEqual([200, replies[0].body]);
    return replies[0].body;
  }
  const { reservationId } = await thrice(() => tryReserve(user, 3, { idempotencyKey: 'a' }));
  await thrice(() => post('extend', { reservationId, ttlSeconds: 60, idempotencyKey: 'b' }));
  await thrice(() => post('commit', { reservationId }));
  const second = await reserve(user, 2);
  expect(await thrice(() => post('refund-reservation', second))).toEqual({ success: true, balance: 7 });
  expect(await user.balance()).toMatchObject({ balance: 7, reserved: 0 });
});

test('a hold is settled one way only', async () => {
  const user = await credits.customer(10);
  const [committed, released, open] = [
    await reserve(user, 2),
    await reserve(user, 2),
    await reserve(user, 2),
  ];
  await post('commit', { ...committed, amount: 1, idempotencyKey: 'k' });
  expect((await post('commit', { ...released, amount: 0 })).body).toEqual({
    success: true,
    transactionId: null,
  });
  const before = await credits.dump();
  for (const [path, body, expected] of [
    ['refund-reservation', committed, [409, 'CONFLICT']],
    ['commit', { ...committed, amount: 2 }, [409, 'IDEMPOTENCY_MISMATCH']],
    ['commit', { ...open, amount: 1, idempotencyKey: 'k' }, [409, 'IDEMPOTENCY_MISMATCH']],
    ['commit', { ...released, evenIfExpired: true }, [409, 'CONFLICT']],
    ['commit', { ...open, amount: 2.000001 }, [400, 'VALIDATION_FAILED']],
    ['extend', committed, [404, 'RESOURCE_NOT_FOUND']],
    ['commit', { reservationId: crypto.randomUUID() }, [404, 'RESOURCE_NOT_FOUND']],
    ['commit', { reservationId: 'zzzzzzzzzz-999999999999999' }, [404, 'RESOURCE_NOT_FOUND']],
  ]) {
    expect(refusalOf(await post(path, body))).toEqual(expected);
  }
  expect(await credits.dump()).toBe(before);
});

test.each([
  ['open', () => undefined],
  ['expired', untilExpired],
])('committing all of an %s hold is the same with and without its amount', async (_state, wait) => {
  const user = await credits.customer(100);
  const holds = [await reserve(user, 25), await reserve(user, 25), await reserve(user, 25)];
  await wait(user);
  const commit = (hold, amount) => post('commit', { ...hold, amount, evenIfExpired: true });
  for (const [hold, first, again] of [
    [holds[0], undefined, 25],
    [holds[1], 25, undefined],
  ]) {
    const { body } = await commit(hold, first);
    expect((await commit(hold, again)).body).toEqual(body);
    expect((await commit(hold, 2.5)).status).toBe(409);
  }
  await commit(holds[2], 1);
  expect((await commit(holds[2])).status).toBe(409);
  expect((await user.balance()).balance).toBe(49);
});

test('minAmount holds what can be afforded', async () => {
  const user = await credits.customer(3);
  expect((await tryReserve(user, 10, { minAmount: 4 })).body.error.details).toEqual({
    required: 4,
    available: 3,
  });
  expect((await tryReserve(user, 1, { minAmount: 2 })).status).toBe(400);
  expect((await tryReserve(user, 10, { minAmount: 1 })).body).toMatchObject({ amount: 3, balance: 0 });
});

test("what is spent and held under an API key never passes the key's limit", async () => {
  const user = await credits.customer(100);
  const key = { apiKeyId: crypto.randomUUID(), creditLimit: 5 };
  const replies = await Promise.all(Array.from({ length: 6 }, () => tryReserve(user, 2, key)));
  const [first, second, ...others] = replies.filter(({ status }) => status === 200).map(({ body }) => body);
  expect(others).toEqual([]);
  expect((await tryReserve(user, 2, key)).body.error.details).toEqual({
    required: 2,
    available: 1,
    creditLimit: 5,
  });
  await post('commit', { reservationId: first.reservationId, amount: 0.5 });
  await post('refund-reservation', { reservationId: second.reservationId });
  expect((await tryReserve(user, 50, { ...key, minAmount: 1 })).body.amount).toBe(4.5);
  expect((await tryReserve(user, 1, { creditLimit: 5 })).status).toBe(400);
  expect((await tryReserve(user, 1, { apiKeyId: 'none', creditLimit: 0.9999999 })).status).toBe(402);
});

describe('expiry', () => {
  test('a hold that nobody settles returns, unless it was extended', async () => {
    const user = await credits.customer(10);
    const [forgotten, extended] = [await reserve(user, 3), await reserve(user, 4)];
    await post('extend', { ...extended, ttlSeconds: 5000 });
    credits.advance(901_000);
    await eventually(async () => expect(await user.balance()).toMatchObject({ balance: 6, reserved: 4 }));
    expect((await post('commit', forgotten)).body.error.details).toEqual({ state: 'expired' });
    expect((await post('extend', forgotten)).body.error.details).toEqual({ state: 'expired' });
    expect((await post('refund-reservation', forgotten)).body).toEqual({ success: true, balance: 6 });
    expect((await post('commit', extended)).status).toBe(200);
  });

  test('finished work is charged late, once; what is missing is owed, and repaid from the next credits', async () => {
    const user = await credits.customer(10);
    const hold = await reserve(user, 8);
    await untilExpired(user);
    await user.use(7);
    const late = { ...hold, amount: 5, evenIfExpired: true };
    expect((await post('commit', late)).body).toEqual((await post('commit', late)).body);
    expect(await user.balance()).toMatchObject({ balance: 0, owed: 2, totalSpent: 12 });
    expect((await credits.grant(user.id, 3)).body.newBalance).toBe(1);
    expect((await user.history()).slice(0, 3).map(({ type, amount, owed }) => [type, amount, owed])).toEqual([
      ['repayment', -2, undefined],
      ['grant', 3, undefined],
      ['usage', -3, 2],
    ]);
    expect((await user.call('GET', 'credits/transactions.csv')).body).toMatch(/,usage,-3,.*,2\r\n/);
  });

  test("a late charge stays inside the API key's limit", async () => {
    const user = await credits.customer(100);
    const key = { apiKeyId: crypto.randomUUID(), creditLimit: 5 };
    const hold = await reserve(user, 4, key);
    await untilExpired(user);
    await post('commit', await reserve(user, 3, key));
    await post('commit', { ...hold, evenIfExpired: true });
    expect(await user.balance()).toMatchObject({ balance: 95, totalSpent: 5 });
  });
});

test('an expired hold waits 30 days for a late commit, and is then released', async () => {
  const own = await startCredits();
  const user = await own.customer(10);
  const hold = async (reason) => (await own.post('reserve', { userId: user.id, amount: 2, reason })).body;
  const forgotten = await hold('forgotten');
  own.advance(2 * 86_400_000);
  const late = await hold('late');
  own.advance(901_000);
  await eventually(async () => (await user.balance()).reserved === 0);
  const later = await startCredits(own.env, 31 * 86_400_000);
  await eventually(async () => !(await own.dump()).includes('forgotten'));

  const commit = ({ reservationId }) => own.post('commit', { reservationId, evenIfExpired: true });
  expect((await commit(forgotten)).body.error.details).toEqual({ state: 'released' });
  expect((await own.post('refund-reservation', { reservationId: forgotten.reservationId })).status).toBe(200);
  expect((await commit(late)).status).toBe(200);
  expect(await user.balance()).toMatchObject({ balance: 8, reserved: 0 });
  await later.finish();
  await own.finish();
});
