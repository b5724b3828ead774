import { expect, test } from 'bun:test';
import { newUserId, startPostgres } from '@mana/testkit';
import { startCredits } from '../credits.fixture.ts';

const DEBITS = 3000;
const CALLERS = 48;
const USERS = 20;

// The bank test's two replicas mostly work under locks. One alone decides from memory, two batches deep.
test('a lone, busy replica makes each debit exactly once while Postgres is killed', async () => {
  const database = await startPostgres();
  const credits = await startCredits({ DATABASE_URL: database.url });
  const users = Array.from({ length: USERS }, newUserId);
  for (const userId of users) await credits.grant(userId, DEBITS / USERS);

  const left = users.map(() => []);
  let outage;
  let [started, retried] = [0, 0];
  async function keepDebiting() {
    while (started < DEBITS) {
      const n = started++;
      if (n === DEBITS / 2) outage = database.kill().then(database.restart);
      const body = { userId: users[n % USERS], amount: 1, description: 'x', idempotencyKey: `debit ${n}` };
      let reply = await credits.post('use', body);
      for (; reply.status === 503; reply = await credits.post('use', body)) {
        retried++;
        await Bun.sleep(50);
      }
      left[n % USERS].push(reply.body.newBalance.balance);
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, keepDebiting));
  await outage;

  const everyBalanceOnce = [...Array(DEBITS / USERS).keys()];
  for (const balances of left) expect(balances.sort((a, b) => a - b)).toEqual(everyBalanceOnce);
  const [stored] = await credits.sql`
    select (select count(*)::int from entries where kind = 'usage') as debits, sum(balance)::int as balance from accounts`;
  expect(stored).toEqual({ debits: DEBITS, balance: 0 });
  expect(retried).toBeGreaterThan(0);
  expect(await credits.metric('mana_credits_batches_total{path="memory"')).toBeGreaterThan(0);
  await credits.finish();
});
