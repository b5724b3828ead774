import { afterAll, expect, test } from 'bun:test';
import { join } from 'node:path';
import { drizzle } from 'drizzle-orm/postgres-js';
import postgres from 'postgres';
import { startCredits } from '../credits.fixture.ts';
import { DAY_MS } from '../ledger/input.ts';
import { dayOf } from '../ledger/periods.ts';
import { keepSums } from './sums.ts';

// From noon, so that no test runs into another day.
const ahead = DAY_MS * 1.5 - (Date.now() % DAY_MS);
const credits = await startCredits({}, ahead);
const replica = await startCredits(credits.env, ahead + DAY_MS);
afterAll(async () => {
  await replica.finish();
  await credits.finish();
});

const token = await credits.issuer.token({ role: 'admin', exp: 4_000_000_000 });
const ask = (query = '', at = credits) => at.api('GET', `/api/v1/admin/credits/overview${query}`, { token });
const overview = async (query, at) => (await ask(query, at)).body;
const day = (offset) => dayOf(Date.now() + ahead + offset * DAY_MS);

test('sums debits by day, user and app, once, and keeps the totals through an erasure', async () => {
  const [ada, bob] = await Promise.all([credits.customer(100), credits.customer(100)]);
  await ada.use(1.5, { appId: 'notes' });
  await ada.use(2, { appId: 'adas-diary' });
  await bob.use(3, { appId: 'notes' });
  await bob.call('POST', 'gifts', { totalCredits: 20 });
  expect((await overview()).total).toEqual({ credits: 6.5, count: 3 });

  credits.advance(DAY_MS);
  const { body: hold } = await credits.post('reserve', {
    userId: ada.id,
    amount: 9,
    reason: 'x',
    appId: 'chat',
  });
  await credits.post('commit', { ...hold, amount: 4 });
  const [here, there] = await Promise.all([credits, replica].map((at) => overview(`?from=${day(-1)}`, at)));
  expect(there).toEqual(here);
  expect(here).toEqual({
    from: day(-1),
    to: day(1),
    complete: true,
    total: { credits: 10.5, count: 4 },
    byDay: [
      { day: day(-1), credits: 0, count: 0 },
      { day: day(0), credits: 6.5, count: 3 },
      { day: day(1), credits: 4, count: 1 },
    ],
    topUsers: [
      { userId: ada.id, email: null, credits: 7.5, count: 3 },
      { userId: bob.id, email: null, credits: 3, count: 1 },
    ],
    topSpaces: [],
    topApps: [
      { appId: 'notes', credits: 4.5, count: 2 },
      { appId: 'chat', credits: 4, count: 1 },
      { appId: 'adas-diary', credits: 2, count: 1 },
    ],
  });
  expect((await overview(`?from=${day(1)}`)).topUsers).toMatchObject([{ userId: ada.id, credits: 4 }]);

  await ada.use(1, { appId: 'adas-diary' });
  await credits.internal('DELETE', `/api/v1/internal/user-data/${ada.id}`);
  expect(await credits.dump()).not.toContain('adas-diary');
  expect(await overview()).toMatchObject({
    total: { credits: 11.5, count: 5 },
    topUsers: [{ userId: bob.id }],
    topApps: [
      { appId: null, credits: 8.5, count: 4 },
      { appId: 'notes', credits: 3, count: 1 },
    ],
  });
});

test('takes in a backlog of more entries and accounts than one step holds, and lists pools apart', async () => {
  credits.advance(40 * DAY_MS);
  // Account n has a grant and then debits of a millionth: 25,000 for the first, which is a pool, and else one.
  await credits.sql.unsafe(`
    create temporary table sizes as select n, case n when 1 then 25000 else 1 end as debits from generate_series(1, 2100) n;
    insert into accounts (id, owner, balance, reserved, owed, earned, spent, seq, stamp)
      select n, case n when 1 then 'space:choir' else 'user:' || n end, 0, 0, 0, debits, debits, debits + 1, 1 from sizes;
    insert into entries (account, seq, listed, kind, contra, available, held, debt, system, balance, reserved, owed, spent, at)
      select n, i + 1, true, case i when 0 then 'grant' else 'usage' end, case i when 0 then 'grants' else 'usage' end,
        change, 0, 0, -change, debits - i, 0, 0, i, '${day(41)}'
      from sizes, generate_series(0, debits) i, lateral (select case i when 0 then debits else -1 end as change) c`);
  let found;
  do found = await overview();
  while (!found.complete);
  expect(found.total).toEqual({ credits: 0.027099, count: 27_099 });
  expect(found.topSpaces).toEqual([{ spaceId: 'choir', credits: 0.025, count: 25_000 }]);
  expect(found.topUsers).toHaveLength(10);
});

test('refuses a range that is reversed, too long or no longer kept', async () => {
  for (const query of [`?from=${day(99)}`, `?from=${day(-340)}`, `?to=${day(-380)}`, '?to=soon']) {
    expect((await ask(query)).status).toBe(400);
  }
});

test('ranks every range as the debits do: with late entries, after the migration, and as old days go', async () => {
  const users = await Promise.all(Array.from({ length: 13 }, () => credits.customer(10_000)));
  const debits = [];
  let today = 41;
  // The clock goes back too, as when a replica's is behind.
  for (const [turn, offset] of [50, 53, 51, 53, 56, 49, 56].entries()) {
    credits.advance((offset - today) * DAY_MS);
    today = offset;
    for (const [index, user] of users.entries()) {
      if ((index + turn) % 3 === 0) continue;
      const amount = 1 + ((index * 7 + turn * 5) % 13) + 2 ** index / 10_000;
      await user.use(amount, { appId: `app-${turn % 2}` });
      debits.push({ userId: user.id, offset, amount });
    }
    await overview();
  }

  async function expectRanks(first) {
    for (let from = first; from <= 57; from++) {
      for (let to = from; to <= 57; to++) {
        const inRange = debits.filter(({ offset }) => offset >= from && offset <= to);
        const ranked = [...Map.groupBy(inRange, ({ userId }) => userId)]
          .map(([userId, own]) => ({
            userId,
            count: own.length,
            credits: own.reduce((sum, { amount }) => sum + Math.round(amount * 1e6), 0) / 1e6,
          }))
          .toSorted((a, b) => b.credits - a.credits);
        expect((await overview(`?from=${day(from)}&to=${day(to)}`)).topUsers).toMatchObject(
          ranked.slice(0, 10),
        );
      }
    }
  }
  await expectRanks(48);

  const totals = () => credits.sql`select t::text from running_totals t order by account`;
  const kept = [...(await totals())];
  await credits.sql`drop table running_totals`;
  await credits.sql.file(join(import.meta.dirname, '../db/migrations/0011_running_totals.sql'));
  expect([...(await totals())]).toEqual(kept);

  const pool = postgres(credits.env.DATABASE_URL, { max: 1, connection: { search_path: 'credits' } });
  const host = { now: () => Date.parse(day(51 + 399)), draining: new AbortController().signal };
  await keepSums({ db: drizzle(pool), host });
  await pool.end();
  const [left] = await credits.sql`select count(*)::int, min(days[1])::text from running_totals`;
  expect(left).toEqual({ count: users.length, min: day(51) });
  await expectRanks(51);
});
