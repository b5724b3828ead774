import { afterAll, expect, test } from 'bun:test';
import { eventually } from '@mana/testkit';
import { startCredits, untilSomeoneWaitsForALock } from '../credits.fixture.ts';

const credits = await startCredits();
const replica = await startCredits(credits.env);
const { sql, metric } = credits;
afterAll(async () => {
  await replica.finish();
  await credits.finish();
});

const SHARE = 16;
const fromMemory = () => metric('mana_credits_batches_total{path="memory"');
const debit = (on, { id: userId }, amount, more) =>
  on.post('use', { userId, amount, description: 'x', ...more });

/** A user with twenty credits, whom the service remembers. */
async function remembered() {
  const user = await credits.customer(20);
  await eventually(async () => {
    const before = await fromMemory();
    await credits.grant(user.id, 1);
    await debit(credits, user, 1);
    return (await fromMemory()) >= before + 2;
  });
  return user;
}

/** Holds a first batch at the account's lock until sixteen debits of one credit have been sent behind it. */
async function behind(user, first, meanwhile) {
  let replies;
  await sql.begin(async (tx) => {
    await tx`select from accounts where owner = ${`user:${user.id}`} for update`;
    const blocked = first();
    await untilSomeoneWaitsForALock(sql);
    const keys = [...Array(SHARE).keys()].map((n) => `key ${n}`);
    const send = (idempotencyKey) => debit(credits, user, 1, { idempotencyKey });
    const waiting = (count) => async () => (await metric('mana_credits_waiting_operations')) === count;
    const second = keys.slice(1).map(send);
    await eventually(waiting(SHARE - 1));
    replies = Promise.all([blocked, ...second, send(keys[0])]);
    await eventually(waiting(0));
    await meanwhile?.(tx);
  });
  const [own, ...others] = await replies;
  const balances = others.flatMap(({ body }) => body.newBalance?.balance ?? []);
  return { own, others, balances: balances.sort((a, b) => b - a) };
}

const countDown = (from, length) => Array.from({ length }, (_, step) => from - step);

test('a batch builds on the one before it, which is not yet written', async () => {
  const user = await remembered();
  const before = await fromMemory();
  const { own, balances } = await behind(user, () => debit(credits, user, 3));
  expect([own.body.newBalance.balance, balances]).toEqual([17, countDown(16, SHARE)]);
  expect(await fromMemory()).toBe(before + 2);
});

test('credits that the first batch did not grant after all are not spent by the second', async () => {
  const user = await remembered();
  await sql`alter table notes add constraint no_poison check (description <> 'poison')`;
  const grant = { userId: user.id, amount: 100, reason: 'poison', referenceId: 'poison' };
  const { own, balances } = await behind(user, () => credits.post('grant', grant));
  expect([own.status, balances]).toEqual([500, countDown(19, SHARE)]);
});

test('a replay in the first batch is not counted by the second', async () => {
  const user = await remembered();
  const again = () => debit(credits, user, 2, { idempotencyKey: 'again' });
  const first = await again();
  const { own, balances } = await behind(user, again);
  expect([own.body, balances]).toEqual([first.body, countDown(17, SHARE)]);
});

test('where the account changes under both, both are decided anew and in order', async () => {
  const user = await remembered();
  const { own, others, balances } = await behind(
    user,
    () => debit(credits, user, 3),
    (tx) => tx`update accounts set stamp = 1 where owner = ${`user:${user.id}`}`,
  );
  expect([own.body.newBalance.balance, balances]).toEqual([17, countDown(16, SHARE)]);
  expect(others.map(({ status }) => status)).toEqual(Array(SHARE).fill(200));
});

test('no batch is guessed behind one that is decided under locks', async () => {
  const user = await remembered();
  const lockedBatches = () => metric('mana_credits_batches_total{path="locked"');
  const before = [await lockedBatches(), await fromMemory()];
  const reserve = (userId) => ({ route: 'reserve', body: { userId, amount: 0.1, reason: 'x' } });
  const own = Array(SHARE).fill(reserve(user.id));
  const bundles = [[reserve('a stranger'), ...own], own];
  await Promise.all(bundles.map((calls) => credits.post('bundle', { calls })));
  expect([await lockedBatches(), await fromMemory()]).toEqual(before.map((count) => count + 1));
});

test('a lost connection leaves both unknown, and a retry makes each debit once', async () => {
  const user = await remembered();
  const { own, others } = await behind(
    user,
    () => debit(credits, user, 3),
    () => sql`
      select pg_terminate_backend(pid, 5000) from pg_stat_activity
      where datname = current_database() and wait_event_type = 'Lock'`,
  );
  const outcomes = [own, ...others].map(({ status, body }) => [status, body.error.details.outcome]);
  expect(outcomes).toEqual(Array(SHARE + 1).fill([503, 'unknown']));
  for (const on of [credits, replica]) {
    for (const n of Array(SHARE).keys()) {
      expect((await debit(on, user, 1, { idempotencyKey: `key ${n}` })).body.newBalance.balance).toBe(19 - n);
    }
  }
});
