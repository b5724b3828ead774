import { expect, test } from 'bun:test';
import { apiAt, createUser, SERVICE_KEY, startPostgres, startProcesses } from '@mana/testkit';
import fc from 'fast-check';
import postgres from 'postgres';

const OPERATIONS = 10_000;
const WORKERS = 64;
const USERS = 8;
const KINDS = [
  ...Array(8).fill('use'),
  ...Array(5).fill('transfer'),
  ...Array(4).fill('hold'),
  'grant',
  'grant',
  'grant',
  'refund',
  'gift',
];

const millionths = (credits) => Math.round(credits * 1e6);

test('10,000 operations on two replicas, while a replica and Postgres are killed, each happen exactly once', async () => {
  const database = await startPostgres();
  const auth = await startProcesses({ services: ['mana-auth'], env: { LOG_LEVEL: 'error' } });
  const env = {
    DATABASE_URL: database.url,
    MANA_AUTH_URL: auth.env.MANA_AUTH_URL,
    LOG_LEVEL: 'error',
    GIFT_LOOKUPS_PER_MINUTE: '10000',
  };
  const bank = await startProcesses({ services: ['credits', 'credits'], env });
  const replicas = bank.all.map(({ url }) => apiAt(`${url}/api/v1/`, { 'x-service-key': SERVICE_KEY }));
  const users = await Promise.all(
    Array.from({ length: USERS }, async () => ({ ...(await createUser(auth.env)), balance: 0, reserved: 0 })),
  );

  // The callers' own books: what was acknowledged, by its description. That is its own name, but for a gift.
  const acknowledged = [];
  const counts = { answered: 0, retried: 0, refused: 0 };
  let turn = 0;
  async function send(user, path, name, body, method = 'POST') {
    const request = {
      token: user.token,
      body: body && { userId: user.id, description: name, reason: name, idempotencyKey: name, ...body },
      headers: body ? {} : { 'idempotency-key': name },
    };
    for (;;) {
      const reply = await replicas[turn++ % 2](method, path, request).catch(() => undefined);
      if (reply && reply.status !== 503) {
        expect([200, 201, 402], `${path}: ${reply.body.message}`).toContain(reply.status);
        counts.answered++;
        if (reply.status === 402) counts.refused++;
        return reply.status === 402 ? undefined : reply.body;
      }
      counts.retried++;
      await Bun.sleep(50);
    }
  }
  function book(user, name, amount) {
    user.balance += millionths(amount);
    acknowledged.push(`user:${user.id} ${name} ${millionths(amount)}`);
  }

  const actions = {
    async grant(name, user, amount) {
      await send(user, 'internal/credits/grant', name, { amount: amount * 4 });
      book(user, name, amount * 4);
    },
    async use(name, user, amount) {
      const paid = await send(user, 'internal/credits/use', name, { amount });
      if (paid) book(user, name, -amount);
      return paid;
    },
    async refund(name, user, amount) {
      const paid = await actions.use(name, user, amount);
      if (!paid) return;
      await send(user, 'internal/credits/refund', `${name}r`, { amount, transactionId: paid.transaction.id });
      book(user, `${name}r`, amount);
    },
    async transfer(name, user, amount, other) {
      if (!(await send(user, 'credits/transfer', name, { amount, toUserId: other.id }))) return;
      book(user, name, -amount);
      book(other, name, amount);
    },
    async gift(name, user, amount, other, variant) {
      const gift = await send(user, 'gifts', name, { totalCredits: amount });
      if (!gift) return;
      book(user, 'Gift sent', -amount);
      if (variant > 2) {
        await send(other, `gifts/${gift.code}/redeem`, `${name}r`);
        book(other, 'Gift received', amount);
      } else if (variant > 0) {
        await send(user, `gifts/${gift.id}`, `${name}c`, undefined, 'DELETE');
        book(user, 'Gift cancelled', amount);
      }
    },
    async hold(name, user, amount, _other, variant) {
      const hold = await send(user, 'internal/credits/reserve', name, {
        amount,
        apiKeyId: `key${variant}`,
        creditLimit: 1e6,
      });
      if (!hold) return;
      const settlement = { reservationId: hold.reservationId, idempotencyKey: undefined };
      if (variant === 0) {
        user.balance -= millionths(amount);
        user.reserved += millionths(amount);
      } else if (variant === 1) await send(user, 'internal/credits/refund-reservation', name, settlement);
      else {
        await send(user, 'internal/credits/commit', name, { ...settlement, amount: amount / 2 });
        book(user, name, -amount / 2);
      }
    },
  };

  const dice = (sides) => fc.noBias(fc.nat(sides - 1));
  const plan = fc.sample(fc.tuple(dice(KINDS.length), dice(USERS), dice(USERS - 1), dice(1000), dice(6)), {
    seed: 3,
    numRuns: OPERATIONS,
  });
  const queue = plan.entries();
  async function work() {
    for (const [index, [kind, user, offset, cents, variant]] of queue) {
      const other = users[(user + 1 + offset) % USERS];
      await actions[KINDS[kind]](`op${index}`, users[user], (cents + 1) / 100, other, variant);
    }
  }
  async function after(answered) {
    while (counts.answered < answered) await Bun.sleep(5);
  }
  async function sabotage() {
    await after(1500);
    await bank.all[0].process().stop('SIGKILL');
    await bank.all[0].restart();
    await after(4500);
    await database.kill();
    await database.restart();
    await after(7500);
    await Promise.all([bank.all[1].process().stop('SIGKILL'), database.kill()]);
    await database.restart();
    await bank.all[1].restart();
  }
  await Promise.all([sabotage(), ...Array.from({ length: WORKERS }, work)]);

  const sql = postgres(database.url, { max: 1, connection: { search_path: 'credits' } });
  const written = await sql`
    select concat_ws(' ', owner, description, available + held) from entries e
    join accounts a on a.id = e.account left join notes n on (n.account, n.seq) = (e.account, e.seq) where listed`.values();
  expect(written.flat().sort()).toEqual(acknowledged.sort());
  for (const { id, balance, reserved } of users) {
    const { body } = await replicas[0]('GET', `internal/credits/balance/${id}`);
    expect([millionths(body.balance), millionths(body.reserved), body.owed]).toEqual([balance, reserved, 0]);
    expect(balance).toBeGreaterThanOrEqual(0);
  }
  expect((await replicas[1]('POST', 'internal/credits/audit')).body).toMatchObject({
    ok: true,
    differences: [],
  });
  expect(counts.retried).toBeGreaterThan(0);
  expect(counts.refused).toBeGreaterThan(0);
  // The ledger would recover from a deadlock by halving the batch, so only Postgres's log would tell.
  const log = await database.log();
  expect(log.match(/automatic recovery in progress/g)).toHaveLength(2);
  expect(log).not.toContain('deadlock');

  await Promise.all([sql.end(), bank.stop(), auth.stop()]);
  await database.stop();
});
