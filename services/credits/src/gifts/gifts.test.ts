import { afterAll, expect, test } from 'bun:test';
import { eventually } from '@mana/testkit';
import { refusalOf, startCredits } from '../credits.fixture.ts';
import { newCode, normaliseCode } from './code.ts';

const credits = await startCredits({ TRUSTED_PROXIES: '127.0.0.1' });
afterAll(credits.finish);

const give = async (user, body) => (await user.call('POST', 'gifts', { totalCredits: 4, ...body })).body;
const redeem = (user, code, body) => user.call('POST', `gifts/${encodeURIComponent(code)}/redeem`, body);

test('a code has twenty places that each take all 32 signs: 100 bits', () => {
  const codes = Array.from({ length: 2000 }, newCode);
  for (let place = 0; place < 20; place++) expect(new Set(codes.map((code) => code[place])).size).toBe(32);
  expect(codes.map(normaliseCode)).toEqual(codes);
  expect(normaliseCode(' ab–cd—0o 1il\u200b-ｚ ')).toBe('ABCD00111Z');
});

test('a gift is paid when made, shows little to a stranger, and redeems however it is typed', async () => {
  const [sender, friend] = [await credits.customer(10), await credits.customer()];
  const { status, body: gift } = await sender.call('POST', 'gifts', { totalCredits: 4, message: 'Enjoy' });
  expect([status, gift.code]).toEqual([201, expect.stringMatching(/^(\w{4}-){4}\w{4}$/)]);
  expect(Date.parse(gift.expiresAt) - Date.parse(gift.createdAt)).toBe(90 * 86_400_000);
  expect((await sender.balance()).balance).toBe(6);
  const { code, expiresAt } = gift;
  const preview = { code, totalCredits: 4, message: 'Enjoy', status: 'active', personal: false, expiresAt };
  expect((await credits.api('GET', `/api/v1/gifts/${code}`)).body).toEqual(preview);

  const typed = code.toLowerCase().replaceAll('-', '');
  expect((await redeem(friend, typed)).body).toEqual({ success: true, creditsReceived: 4 });
  expect((await friend.balance()).balance).toBe(4);
  expect((await sender.call('GET', 'gifts')).body).toEqual([{ ...gift, status: 'redeemed' }]);
  expect((await friend.call('GET', 'gifts')).body).toEqual([]);
  expect(refusalOf(await redeem(friend, code))).toEqual([409, 'CONFLICT']);
});

test('a gift that cannot be paid for is not made', async () => {
  const sender = await credits.customer(3);
  const before = await credits.dump();
  expect((await give(sender)).code).toBe('INSUFFICIENT_CREDITS');
  expect(await credits.dump()).toBe(before);
});

test('of all who race to redeem or cancel, one wins', async () => {
  const sender = await credits.customer(20);
  const others = await Promise.all(Array.from({ length: 8 }, () => credits.customer()));
  for (let round = 0; round < 5; round++) {
    const { id, code } = await give(sender);
    const replies = await Promise.all([
      ...others.map((user) => redeem(user, code)),
      sender.call('DELETE', `gifts/${id}`),
    ]);
    expect(replies.map(({ status }) => status).sort()).toEqual([200, ...Array(8).fill(409)]);
  }
  const balances = await Promise.all([sender, ...others].map((user) => user.balance()));
  expect(balances.reduce((sum, { balance }) => sum + balance, 0)).toBe(20);
});

test('making and redeeming replay under a key', async () => {
  const [sender, friend] = [await credits.customer(10), await credits.customer()];
  const key = { idempotencyKey: 'k' };
  const [gift, twin] = await Promise.all([give(sender, key), give(sender, key)]);
  const replies = await Promise.all([redeem(friend, gift.code, key), redeem(friend, gift.code, key)]);
  expect(replies.map(({ body }) => body.creditsReceived)).toEqual([4, 4]);
  expect([twin, await give(sender, key)]).toEqual([gift, gift]);
  expect([(await sender.balance()).balance, (await friend.balance()).balance]).toEqual([6, 4]);
});

test('cancelling refunds once, and only the sender may', async () => {
  const [sender, other] = [await credits.customer(10), await credits.customer(1)];
  const { id, code } = await give(sender);
  expect((await other.call('DELETE', `gifts/${id}`)).status).toBe(404);
  expect((await sender.call('DELETE', 'gifts/not-an-id')).status).toBe(404);
  for (let i = 0; i < 2; i++)
    expect((await sender.call('DELETE', `gifts/${id}`)).body).toEqual({ success: true });
  expect(await sender.balance()).toMatchObject({ balance: 10, totalSpent: 0 });
  expect((await redeem(other, code)).body.error.details).toEqual({ status: 'cancelled' });
});

test('an expired gift cannot be redeemed, and refunds by itself', async () => {
  const [sender, friend] = [await credits.customer(10), await credits.customer()];
  const [short] = [await give(sender, { expirationDays: 1 }), await give(sender, { expirationDays: 2 })];
  credits.advance(86_400_000);
  expect((await redeem(friend, short.code)).body.error.details).toEqual({ status: 'expired' });
  await eventually(async () => expect((await sender.balance()).balance).toBe(6));
});

test('guessing is throttled, by address and by user, and no code reaches the log', async () => {
  const { code } = await give(await credits.customer(4));
  const guesser = await credits.customer();
  const look = (guess, from = '203.0.113.7') =>
    credits.api('GET', `/api/v1/gifts/${guess}`, { headers: { 'x-forwarded-for': from } });
  for (const attempt of [look, (guess) => redeem(guesser, guess)]) {
    for (let i = 0; i < 20; i++) expect((await attempt(newCode())).status).toBe(404);
    const { status, headers } = await attempt(code);
    expect([status, Number(headers.get('retry-after')) > 0]).toEqual([429, true]);
  }
  expect((await look(code, '203.0.113.8')).status).toBe(200);
  expect(credits.logs()).not.toContain(code);
});

test('the key of a repeated cancellation is taken too', async () => {
  const user = await credits.customer(2);
  const give = async () => (await user.call('POST', 'gifts', { totalCredits: 1 })).body.id;
  const [first, second] = [await give(), await give()];
  const cancel = async (id, key) =>
    (await user.call('DELETE', `gifts/${id}`, undefined, { 'idempotency-key': key })).status;
  expect([await cancel(first, 'a'), await cancel(first, 'b'), await cancel(second, 'b')]).toEqual([
    200, 200, 409,
  ]);
  expect((await user.balance()).balance).toBe(1);
});
