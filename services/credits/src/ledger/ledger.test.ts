import { afterAll, describe, expect, test } from 'bun:test';
import { isDatabaseOutage } from '@mana/shared-hono';
import { eventually } from '@mana/testkit';
import { startCredits, untilSomeoneWaitsForALock } from '../credits.fixture.ts';

const credits = await startCredits();
const replica = await startCredits(credits.env);
const { sql, metric } = credits;
afterAll(async () => {
  await replica.finish();
  await credits.finish();
});

/** Sends requests while the writer waits for a lock, so that they form one batch. Sixteen would leave at once. */
async function asOneBatch(requests) {
  const blocker = await credits.customer(1);
  let replies;
  await sql.begin(async (tx) => {
    await tx`select from accounts where owner = ${`user:${blocker.id}`} for update`;
    const blocked = blocker.use(1);
    await untilSomeoneWaitsForALock(sql);
    replies = Promise.all([blocked, ...requests.map((send) => send())]);
    await eventually(async () => (await metric('mana_credits_waiting_operations')) === requests.length);
  });
  return (await replies).slice(1).map(({ status }) => status);
}

describe('Postgres itself refuses', () => {
  const refusal = (query) =>
    query.then(
      () => 'accepted',
      (error) => error.constraint_name ?? error.message,
    );

  test('any change to a past entry', async () => {
    await credits.customer(5);
    for (const query of [
      sql`update entries set kind = 'usage'`,
      sql`delete from entries`,
      sql`truncate entries`,
    ]) {
      expect(await refusal(query)).toBe('The ledger is append-only.');
    }
  });

  test('an overdraft, and an entry whose legs do not cancel', async () => {
    await credits.customer(5);
    expect(await refusal(sql`update accounts set balance = -1, spent = earned + 1`)).toBe('no_overdraft');
    const insert = (system, balance) => sql`
      insert into entries (account, seq, listed, kind, available, held, debt, system, balance, reserved, owed, spent, at)
      values (1, 1, true, 'usage', -5, 0, 0, ${system}, ${balance}, 0, 0, 0, now())`;
    expect(await refusal(insert(5, -5))).toBe('no_overdraft');
    expect(await refusal(insert(4, 0))).toBe('legs_sum_to_zero');
  });
});

describe('group commit', () => {
  test('what waits is written in one transaction, with a verdict for each', async () => {
    const [user, broke] = [await credits.customer(10), await credits.customer()];
    const statuses = await asOneBatch([() => broke.use(1), ...Array(14).fill(() => user.use(1))]);
    expect(statuses.sort()).toEqual([...Array(10).fill(200), ...Array(5).fill(402)]);
    const written = await sql`
      select count(*)::int as debits, count(distinct e.xmin::text)::int as transactions
      from entries e join accounts a on a.id = account where owner = ${`user:${user.id}`} and kind = 'usage'`;
    expect(written[0]).toEqual({ debits: 10, transactions: 1 });
  });

  test('an operation that the database rejects fails alone', async () => {
    const user = await credits.customer(10);
    await sql`alter table notes add constraint no_poison check (description <> 'poison')`;
    const requests = ['a', 'b', 'poison', 'c', 'd'].map((description) => () => user.use(1, { description }));
    expect(await asOneBatch(requests)).toEqual([200, 200, 500, 200, 200]);
    expect((await user.balance()).balance).toBe(6);
  });

  test('a known account is debited from memory', async () => {
    const user = await credits.customer(1000);
    const fromMemory = () => metric('mana_credits_batches_total{path="memory"');
    const before = await fromMemory();
    await eventually(async () => (await user.use(0.01)).status === 200 && (await fromMemory()) > before);
  });

  test('what a replica remembers never decides against the database', async () => {
    const { id: userId } = await credits.customer(10);
    const use = async (on, amount) => (await on.post('use', { userId, amount, description: 'x' })).status;
    expect(await use(replica, 9)).toBe(200);
    expect(await use(credits, 5)).toBe(402);
    await replica.grant(userId, 20);
    expect(await use(credits, 21)).toBe(200);
  });

  test('a batch waits for the disk even where the server says that none need', async () => {
    const user = await credits.customer(1);
    const setting = await sql.begin(async (tx) => {
      await tx`set local synchronous_commit = off`;
      await tx`
        select try_write_books(stamp, now(),
          array[(id, stamp, balance, reserved, owed, earned, spent, seq)::account_change], '{}', '{}')
        from accounts where owner = ${`user:${user.id}`}`;
      return (await tx`show synchronous_commit`)[0].synchronous_commit;
    });
    expect(setting).toBe('on');
  });

  test('one outdated account stops the whole write', async () => {
    const owners = [await credits.customer(1), await credits.customer(1)].map(({ id }) => `user:${id}`);
    const stamps = () => sql`select stamp from accounts where owner = any(${owners}) order by id`;
    const before = await stamps();
    const [{ written }] = await sql`
      select try_write_books(1, now(), array_agg(
        (id, stamp + (owner = ${owners[1]})::int, balance, reserved, owed, earned, spent, seq)::account_change),
        '{}', '{}') as written
      from accounts where owner = any(${owners})`;
    expect(written).toBe(false);
    expect(await stamps()).toEqual(before);
  });

  test("an outdated API key's budget stops the whole write", async () => {
    const owner = `user:${(await credits.customer(1)).id}`;
    const stamp = () => sql`select stamp from accounts where owner = ${owner}`;
    const before = await stamp();
    const budgets = [{ apikey: 'unused', member: 'someone', was: 5, used: 6 }];
    const [{ written }] = await sql`
      select try_write_books(1, now(), array[(id, stamp, balance, reserved, owed, earned, spent, seq)::account_change],
        '{}', ${sql.json({ budgets })}) as written
      from accounts where owner = ${owner}`;
    expect(written).toBe(false);
    expect(await stamp()).toEqual(before);
  });

  test('a write locks its accounts by id, in whatever order they are given', async () => {
    const owners = (await Promise.all([1, 1, 1].map((each) => credits.customer(each)))).map(
      ({ id }) => `user:${id}`,
    );
    const [first, middle, last] = (
      await sql`select id from accounts where owner = any(${owners}) order by id`
    ).map(({ id }) => id);
    let writing;
    await sql.begin(async (tx) => {
      await tx`select from accounts where id = ${middle} for update`;
      writing = sql`
        select try_write_books(1, now(), array_agg(
          (id, stamp, balance, reserved, owed, earned, spent, seq)::account_change order by id desc), '{}', '{}') as written
        from accounts where owner = any(${owners})`.execute();
      await untilSomeoneWaitsForALock(sql);
      const free = await tx`select id from accounts where id in (${first}, ${last}) for update skip locked`;
      expect(free.map(({ id }) => id)).toEqual([last]);
    });
    expect((await writing)[0].written).toBe(true);
  });

  test('a batch under locks leaves no multixact behind', async () => {
    const user = await credits.customer(10);
    // The replica has never seen this account.
    await replica.post('use', { userId: user.id, amount: 1, description: 'x' });
    const [row] = await sql`
      select a.xmin::text as written, a.xmax::text as locked from accounts a where owner = ${`user:${user.id}`}`;
    expect(row.locked).toBe(row.written);
  });

  test('a replica that freezes between reading and writing loses its locks', async () => {
    const user = await credits.customer(10);
    const locked = Promise.withResolvers();
    const thawed = Promise.withResolvers();
    const frozen = sql.begin(async (tx) => {
      locked.resolve(await tx`select read_books(${[`user:${user.id}`]}, '{}', '{}', '{}')`);
      await thawed.promise;
    });
    const seesOutage = frozen.then(() => false, isDatabaseOutage);
    await locked.promise;
    await eventually(async () => (await user.use(1, { idempotencyKey: 'k' })).status === 200);
    thawed.resolve();
    expect(await seesOutage).toBe(true);
  });

  test('two replicas never overspend one account', async () => {
    const { id: userId } = await credits.customer(100);
    const replies = await Promise.all(
      Array.from({ length: 300 }, (_, i) =>
        (i % 2 ? credits : replica).post('use', { userId, amount: 1, description: 'x' }),
      ),
    );
    const balances = replies.flatMap(({ body }) => body.newBalance?.balance ?? []).sort((a, b) => a - b);
    expect(balances).toEqual([...Array(100).keys()]);
    expect(replies.filter(({ status }) => status === 402)).toHaveLength(200);
  });

  test('two replicas that open the same accounts at once open each once', async () => {
    const ids = Array.from({ length: 50 }, () => crypto.randomUUID());
    const grants = [
      ...ids.map((id) => credits.grant(id, 1)),
      ...ids.toReversed().map((id) => replica.grant(id, 2)),
    ];
    expect(new Set((await Promise.all(grants)).map(({ status }) => status))).toEqual(new Set([200]));
    const rows =
      await sql`select balance::int from accounts where owner = any(${ids.map((id) => `user:${id}`)})`;
    expect(rows.map(({ balance }) => balance)).toEqual(Array(50).fill(3_000_000));
  });
});
