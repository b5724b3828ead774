import { afterAll, describe, expect, test } from 'bun:test';
import { listRoutes } from '@mana/shared-hono';
import { eventually, newUserId, SERVICE_KEY } from '@mana/testkit';
import { refusalOf, startCredits } from '../credits.fixture.ts';

const credits = await startCredits();
const replica = await startCredits({ ...credits.env, SIGNUP_CREDITS: '12.5' });
afterAll(async () => {
  await replica.finish();
  await credits.finish();
});

describe('spending', () => {
  test('a debit answers with its transaction and the new balance', async () => {
    const user = await credits.customer(10);
    const { body } = await user.use(2.5, { description: 'Export', metadata: { pages: 3 } });
    expect(body).toEqual({
      success: true,
      newBalance: { balance: 7.5, totalSpent: 2.5 },
      transaction: {
        id: expect.any(String),
        userId: user.id,
        type: 'usage',
        amount: -2.5,
        balanceBefore: 10,
        balanceAfter: 7.5,
        appId: 'test',
        description: 'Export',
        metadata: { pages: 3 },
        createdAt: expect.stringMatching(/^\d{4}-.*\.\d{3}Z$/),
      },
    });
    expect((await user.history())[0]).toEqual(body.transaction);
    expect(await user.balance()).toEqual({
      balance: 7.5,
      reserved: 0,
      totalEarned: 10,
      totalSpent: 2.5,
      owed: 0,
    });
  });

  test('0.1 + 0.2 is 0.3, and the smallest and largest amounts are exact', async () => {
    const user = await credits.customer(0.1);
    expect((await credits.grant(user.id, 0.2)).body.newBalance).toBe(0.3);
    expect((await user.use(0.3)).body.newBalance.balance).toBe(0);
    await credits.grant(user.id, 100_000_000);
    expect((await user.use(0.000001)).body.newBalance.balance).toBe(99_999_999.999999);
  });

  test('float noise is rounded away wherever an amount is taken', async () => {
    const user = await credits.customer(0.1 * 3);
    const [over, under] = [0.1 * 3, 0.7 - 0.4];
    const first = await user.use(over, { idempotencyKey: 'noisy' });
    expect(first.body).toMatchObject({ transaction: { amount: -0.3 }, newBalance: { balance: 0 } });
    expect((await user.use(under, { idempotencyKey: 'noisy' })).body).toEqual(first.body);
    const rest = { userId: user.id, description: 'x', reason: 'x' };
    expect((await credits.post('refund', { ...rest, amount: over })).body.newBalance.balance).toBe(0.3);
    const limit = { apiKeyId: user.id, creditLimit: under };
    const { body } = await credits.post('reserve', { ...rest, ...limit, amount: under, minAmount: over });
    expect(body.amount).toBe(0.3);
    const commit = { reservationId: body.reservationId, amount: 0.3 - over };
    expect((await credits.post('commit', commit)).body).toEqual({ success: true, transactionId: null });
    expect((await user.call('POST', 'gifts', { totalCredits: over })).body.totalCredits).toBe(0.3);
    expect((await credits.grant(user.id, over - 0.3)).body.message).toContain('must be more than 0');
  });

  test('an overdraft is a 402 with the figures, and leaves not even an account behind', async () => {
    const [user, stranger] = [await credits.customer(1), await credits.customer()];
    const before = await credits.dump();
    const { status, body } = await user.use(1.000001);
    expect([status, body.error.details]).toEqual([402, { required: 1.000001, available: 1 }]);
    expect(refusalOf(await stranger.use(1))).toEqual([402, 'INSUFFICIENT_CREDITS']);
    expect(await credits.dump()).toBe(before);
  });

  test('zero, negative, non-finite, over-precise and absurd amounts are 400 on every route', async () => {
    const user = await credits.customer(100);
    const { reservationId } = (await credits.post('reserve', { userId: user.id, amount: 1, reason: 'x' }))
      .body;
    const rest = {
      userId: user.id,
      appId: 'a',
      description: 'x',
      reason: 'x',
      referenceId: 'x',
      toUserId: 'x',
    };
    const routes = [
      ...['use', 'grant', 'refund', 'reserve', 'commit'].map((name) => `internal/credits/${name}`),
      ...['credits/use', 'credits/transfer', 'gifts'],
    ];
    const before = await credits.dump();
    for (const route of routes) {
      for (const bad of [
        '0',
        '-0',
        '-1',
        '1e999',
        '0.0000001',
        '1.2345678',
        String(1 / 3),
        '100000001',
        '1e300',
        '"5"',
        'null',
      ]) {
        if (Number(bad) === 0 && route.endsWith('commit')) continue;
        const reply = await fetch(`${credits.url}/api/v1/${route}`, {
          method: 'POST',
          headers: {
            'content-type': 'application/json',
            'x-service-key': SERVICE_KEY,
            authorization: `Bearer ${user.token}`,
          },
          body: `{"amount":${bad},"totalCredits":${bad},${JSON.stringify({ ...rest, reservationId }).slice(1)}`,
        });
        expect([route, bad, reply.status]).toEqual([route, bad, 400]);
        expect((await reply.json()).message).toMatch(/^(amount|totalCredits): /);
      }
    }
    expect(await credits.dump()).toBe(before);
  });

  test('an account refuses more than it can count exactly', async () => {
    const user = await credits.customer();
    for (let i = 0; i < 10; i++) await credits.grant(user.id, 100_000_000);
    expect(refusalOf(await credits.grant(user.id, 0.000001))).toEqual([409, 'CONSTRAINT_VIOLATION']);
    expect((await user.balance()).balance).toBe(1_000_000_000);
  });

  test('text with quotes, commas and brackets stays as it is', async () => {
    const user = await credits.customer(1);
    const text = `'); drop table entries; -- "(,)" {\\} 😀`;
    await user.use(1, { description: text, appId: text, idempotencyKey: text, metadata: { [text]: text } });
    expect((await user.history())[0]).toMatchObject({
      description: text,
      appId: text,
      metadata: { [text]: text },
    });
    expect((await user.use(1, { metadata: { big: 'x'.repeat(5000) } })).body.message).toContain('4096 bytes');
  });

  test('a number in metadata counts with all the digits that Postgres gives back', async () => {
    const user = await credits.customer(1);
    const statusWith = async (value) =>
      (await user.use(0.1, { metadata: { a: Array(20).fill(value) } })).status;
    expect(await Promise.all([1e308, 1e-308, 1e30, '1e+308'].map(statusWith))).toEqual([400, 400, 200, 200]);
  });
});

describe('idempotency', () => {
  test('a replay gets the first result: at once, on another replica, and a day later with no credits left', async () => {
    const user = await credits.customer(10);
    const request = { userId: user.id, amount: 3, description: 'x', metadata: { a: 1, b: 2 } };
    const send = (to, body = request) => to.post('use', body, { 'idempotency-key': 'order-1' });
    const replies = await Promise.all(Array.from({ length: 20 }, (_, i) => send(i % 2 ? credits : replica)));
    await user.use(7);
    credits.advance(86_400_000);
    // An earlier test's hold is now due, and must not return in the middle of a later comparison.
    await eventually(async () => !/^\(\d+,\d+,\d+,"[^"]+",f,/m.test(await credits.dump()));
    replies.push(await send(credits, { ...request, metadata: { b: 2, a: 1 } }));
    for (const reply of replies) expect([reply.status, reply.body]).toEqual([200, replies[0].body]);
    expect((await user.history()).map(({ amount }) => amount)).toEqual([-7, -3, 10]);
  });

  test('the same key with other parameters is a 409', async () => {
    const user = await credits.customer(10);
    const idempotencyKey = 'k';
    await user.use(1, { idempotencyKey });
    const before = await credits.dump();
    for (const reply of [
      await user.use(2, { idempotencyKey }),
      await user.use(1, { idempotencyKey, description: 'Other' }),
      await user.use(1, { idempotencyKey, metadata: { a: 1 } }),
      await user.call('POST', 'gifts', { totalCredits: 1, idempotencyKey }),
      await credits.post('reserve', { userId: user.id, amount: 1, reason: 'Use', idempotencyKey }),
    ]) {
      expect(refusalOf(reply)).toEqual([409, 'IDEMPOTENCY_MISMATCH']);
    }
    expect(await credits.dump()).toBe(before);
  });

  test('keys of different accounts never meet, and a refusal does not use its key up', async () => {
    const [rich, poor] = [await credits.customer(5), await credits.customer()];
    expect((await rich.use(1, { idempotencyKey: 'shared' })).status).toBe(200);
    expect((await poor.use(2, { idempotencyKey: 'shared' })).status).toBe(402);
    await credits.grant(poor.id, 2);
    expect((await poor.use(2, { idempotencyKey: 'shared' })).body.newBalance.balance).toBe(0);
  });

  test('a header and a field that differ are a 400', async () => {
    const user = await credits.customer(5);
    const body = { amount: 1, appId: 'a', description: 'x', idempotencyKey: 'one' };
    expect((await user.call('POST', 'credits/use', body, { 'idempotency-key': 'two' })).status).toBe(400);
    expect((await user.call('POST', 'credits/use', body, { 'idempotency-key': 'one' })).status).toBe(200);
  });

  test("a grant happens once per reference, which the user's own keys cannot take", async () => {
    const user = await credits.customer(1);
    await user.use(1, { idempotencyKey: 'prize' });
    const request = {
      userId: user.id,
      amount: 5,
      reason: 'Prize',
      referenceId: 'prize',
      idempotencyKey: 'a',
    };
    expect((await credits.post('grant', request)).body).toEqual({
      ok: true,
      alreadyGranted: false,
      newBalance: 5,
    });
    const again = await credits.post('grant', { ...request, idempotencyKey: 'b' });
    expect(again.body).toEqual({ ok: true, alreadyGranted: true, newBalance: 5 });
    expect((await credits.post('grant', { ...request, idempotencyKey: 'b' })).body).toEqual(again.body);
    for (const change of [
      { amount: 6, idempotencyKey: 'c' },
      { referenceId: 'other' },
      { referenceId: 'other', idempotencyKey: 'b' },
    ]) {
      expect(refusalOf(await credits.post('grant', { ...request, ...change }))).toEqual([
        409,
        'IDEMPOTENCY_MISMATCH',
      ]);
    }
    expect((await credits.post('grant', { userId: user.id, amount: 5, reason: 'x' })).status).toBe(400);
    expect((await user.balance()).balance).toBe(5);
  });
});

describe('refunds', () => {
  test('those tied to a debit cannot exceed it, however they race', async () => {
    const user = await credits.customer(10);
    const transactionId = (await user.use(5)).body.transaction.id;
    const request = { userId: user.id, amount: 2, description: 'Sorry', transactionId };
    const replies = await Promise.all(
      Array.from({ length: 10 }, (_, i) => (i % 2 ? credits : replica).post('refund', request)),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 200, ...Array(8).fill(409)]);
    expect((await credits.post('refund', request)).body.error.details).toEqual({ refundable: 1 });
    expect(await user.balance()).toMatchObject({ balance: 9, totalSpent: 1, totalEarned: 10 });
  });

  test("a grant, another user's debit and an unknown id are not there to refund", async () => {
    const [user, other] = [await credits.customer(10), await credits.customer(10)];
    const ids = [(await user.history())[0].id, (await other.use(1)).body.transaction.id, crypto.randomUUID()];
    for (const transactionId of ids) {
      const reply = await credits.post('refund', {
        userId: user.id,
        amount: 1,
        description: 'x',
        transactionId,
      });
      expect(reply.status).toBe(404);
    }
  });
});

test('SIGNUP_CREDITS arrive once, with whatever comes first', async () => {
  const userId = newUserId();
  const read = () => replica.internal('GET', `/api/v1/internal/credits/balance/${userId}`);
  const replies = await Promise.all([
    read(),
    replica.post('init', { userId }),
    read(),
    replica.post('init', { userId }),
  ]);
  expect(replies.map(({ body }) => body.balance)).toEqual([12.5, 12.5, 12.5, 12.5]);
  const spent = await replica.post('use', { userId: newUserId(), amount: 2, description: 'x' });
  expect(spent.body.newBalance.balance).toBe(10.5);
});

describe('callers', () => {
  test('an API key reads with credits:read, and never writes', async () => {
    const { id } = await credits.customer(5);
    const withKey = async (scopes) =>
      credits.customer(0, {
        id,
        token: await credits.issuer.token({ sub: id, key_id: 'k', scopes, exp: 4e9 }),
      });
    const [reader, other] = [await withKey(['credits:read']), await withKey(['llm'])];
    for (const path of ['balance', 'transactions', 'transactions.csv', 'usage', 'purchases']) {
      expect((await reader.call('GET', `credits/${path}`)).status).toBe(200);
      expect((await other.call('GET', `credits/${path}`)).status).toBe(403);
    }
    for (const path of ['credits/use', 'credits/transfer', 'credits/purchase', 'gifts', 'gifts/x/redeem']) {
      expect((await reader.call('POST', path, {})).status).toBe(403);
    }
    expect((await reader.call('GET', 'gifts')).status).toBe(403);
  });

  test('all but three routes refuse a stranger, and all are described', async () => {
    const open = [];
    for (const { method, path, endpoint } of listRoutes(credits.app)) {
      if (!path.startsWith('/api/') || /internal\/(openapi|features)$/.test(path)) continue;
      expect([path, endpoint?.summary]).toEqual([path, expect.any(String)]);
      if ((await credits.api(method, path.replace(/:\w+/, 'x'))).status !== 401) open.push(path);
    }
    expect(open).toEqual(['/api/v1/credits/packages', '/api/v1/gifts/:code', '/api/v1/webhooks/stripe']);
    const { paths } = (await credits.internal('GET', '/api/v1/internal/openapi')).body;
    const { amount } =
      paths['/api/v1/credits/use'].post.requestBody.content['application/json'].schema.properties;
    expect(amount).toEqual({ type: 'number', exclusiveMinimum: 0, maximum: 100_000_000 });
  });
});
