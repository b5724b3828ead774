import { afterAll, expect, test } from 'bun:test';
import { startCredits } from '../credits.fixture.ts';

const credits = await startCredits();
afterAll(credits.finish);

test('a cursor pages without gap or repeat while new entries arrive; an offset works too', async () => {
  const user = await credits.customer(100);
  await Promise.all(Array.from({ length: 24 }, () => user.use(1)));
  const all = await user.history();
  for (const [index, { balanceBefore }] of all.entries())
    expect(balanceBefore).toBe(all[index + 1]?.balanceAfter ?? 0);
  expect((await user.call('GET', 'credits/transactions?limit=3&offset=5')).body).toEqual(all.slice(5, 8));

  const seen = [];
  let cursor = '';
  while (cursor !== null) {
    const { body, headers } = await user.call(
      'GET',
      `credits/transactions?limit=10${cursor && `&cursor=${cursor}`}`,
    );
    seen.push(...body);
    cursor = headers.get('x-next-cursor');
    await user.use(1);
  }
  expect(seen).toEqual(all);
});

test("bad paging and days are 400, and another user's cursor shows nothing", async () => {
  const [user, other] = [await credits.customer(1), await credits.customer(1)];
  const foreign = (await other.history())[0].id;
  for (const query of [
    ...['limit=0', 'limit=1001', 'limit=x', 'offset=-1', 'cursor=x', `cursor=${foreign}`].map(
      (q) => `transactions?${q}`,
    ),
    ...['from=2026-02-30', 'to=0000-01-01', 'from=2026-02-02&to=2026-02-01', 'from=2020-01-01'].map(
      (q) => `usage?${q}`,
    ),
  ]) {
    expect([query, (await user.call('GET', `credits/${query}`)).status]).toEqual([query, 400]);
  }
  expect(await (await credits.customer()).history()).toEqual([]);
});

test('a page reads as few rows from a long history as from a short one, whatever the statistics say', async () => {
  const user = await credits.customer(5000);
  await Promise.all(Array.from({ length: 100 }, () => credits.grant(crypto.randomUUID(), 1)));
  await credits.sql`analyze entries`;
  for (let i = 0; i < 15; i++) await Promise.all(Array.from({ length: 100 }, () => user.use(1)));
  const [, [{ read }]] = await credits.sql.batch([
    credits.sql`select read_history(id, 700, 0, 20) from accounts where owner = ${`user:${user.id}`}`,
    credits.sql`
      select (seq_tup_read + idx_tup_fetch)::int as read from pg_stat_xact_user_tables where relname = 'entries'`,
  ]);
  expect(read).toBeWithin(20, 25);

  const lines = (await user.call('GET', 'credits/transactions.csv')).body.trimEnd().split('\r\n').slice(1);
  expect(lines.map((line) => Number(line.split(',')[5]))).toEqual(
    Array.from({ length: 1501 }, (_, i) => 3500 + i),
  );
});

test('usage is summed by day, app and model, and keeps up with new debits', async () => {
  const user = await credits.customer(100);
  const usage = async (query = '') => (await user.call('GET', `credits/usage${query}`)).body;
  const spend = async (...args) => (await user.use(...args)).body.transaction.createdAt.slice(0, 10);
  // To noon, so that no day ends halfway through.
  credits.advance(86_400_000 * 1.5 - (Date.now() % 86_400_000));
  const first = await spend(0.1, { appId: 'chat', metadata: { model: 'small' } });
  await spend(0.2, { appId: 'chat', metadata: { model: 'large' } });
  expect((await usage()).total).toEqual({ credits: 0.3, count: 2 });

  credits.advance(86_400_000);
  const second = await spend(4, { appId: 'cards' });
  await spend(1, { appId: 'chat', metadata: { model: 'small' } });
  await credits.post('reserve', { userId: user.id, amount: 50, reason: 'Not spent yet' });
  for (const report of await Promise.all([usage(), usage(), usage()])) {
    expect(report).toMatchObject({
      to: second,
      total: { credits: 5.3, count: 4 },
      byDay: [
        { day: first, credits: 0.3, count: 2 },
        { day: second, credits: 5, count: 2 },
      ],
      byApp: [
        { appId: 'cards', credits: 4, count: 1 },
        { appId: 'chat', credits: 1.3, count: 3 },
      ],
      byModel: [
        { model: null, credits: 4 },
        { model: 'small', credits: 1.1 },
        { model: 'large', credits: 0.2 },
      ],
    });
  }
  expect((await usage(`?from=${first}&to=${first}`)).total.credits).toBe(0.3);
  expect(await usage('?to=2020-01-01')).toMatchObject({ total: { credits: 0, count: 0 }, byDay: [] });
});

test.each([
  ['=1+1', `"'=1+1"`],
  ['+49 30', `"'+49 30"`],
  ['-2', `"'-2"`],
  ['@SUM(A1)', `"'@SUM(A1)"`],
  [' \t=1', `"' \t=1"`],
  ['a,"b"\r\n=c', '"a,""b""\r\n=c"'],
  ['Grüße', '"Grüße"'],
])('in CSV, %j stays text and amounts stay numbers', async (text, cell) => {
  const user = await credits.customer(1);
  const { id, createdAt } = (await user.use(0.000001, { description: text, appId: text })).body.transaction;
  const { body, headers } = await user.call('GET', 'credits/transactions.csv');
  expect(headers.get('content-type')).toBe('text/csv; charset=utf-8');
  expect(body).toContain(
    `metadata,userId,owed\r\n${id},${createdAt},usage,-0.000001,1,0.999999,${cell},${cell},"","${user.id}",0\r\n`,
  );
});
