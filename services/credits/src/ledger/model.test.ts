import { afterAll, expect, test } from 'bun:test';
import { join } from 'node:path';
import { openDatabase } from '@mana/shared-db';
import fc from 'fast-check';
import { Registry } from 'prom-client';
import { findAccount } from '../accounts/balance.ts';
import { grant, refund, transfer, use } from '../accounts/operations.ts';
import { startCredits } from '../credits.fixture.ts';
import { expire, extend, reserve, settle } from '../holds/operations.ts';
import { openLedger } from './ledger.ts';
import { idOf } from './rows.ts';

const USERS = 3;
const KEY_LIMIT = 25;
const TTL_MS = 10_000;

// The service is here for its audit. The ledgers run ahead of its clock, so that it expires none of their holds.
const credits = await startCredits();
let clock = Date.now() + 86_400_000;
const closers = [];
const host = { now: () => clock, onClose: (close) => closers.push(close) };
const database = await openDatabase(
  host,
  { url: credits.env.DATABASE_URL, poolSize: 2 },
  { schema: 'credits', migrations: join(import.meta.dirname, '../db/migrations') },
);
const replicas = [0, 1].map(() => openLedger({ ...host, metrics: new Registry() }, database));
afterAll(async () => {
  for (const close of closers.reverse()) await close();
  await credits.finish();
});

/** The rules, with no batches, entries or database. A negative `net` is a debt. */
function newModel() {
  const users = Array.from({ length: USERS }, () => ({ net: 0, reserved: 0, keyUsed: 0 }));
  const keys = new Map();
  const NO_CREDITS = 'INSUFFICIENT_CREDITS';

  function giveBack(hold) {
    if (hold.expired) return;
    const user = users[hold.user];
    user.net += hold.amount;
    user.reserved -= hold.amount;
    if (hold.underKey) user.keyUsed -= hold.amount;
  }

  const rules = {
    grant({ user, amount }) {
      users[user].net += amount;
    },
    use({ user, amount }) {
      if (users[user].net < amount) return NO_CREDITS;
      users[user].net -= amount;
      return { debit: { user, left: amount } };
    },
    transfer({ user, amount }) {
      if (users[user].net < amount) return NO_CREDITS;
      users[user].net -= amount;
      users[(user + 1) % USERS].net += amount;
    },
    refund({ debit, amount }) {
      if (amount > debit.left) return 'CONFLICT';
      debit.left -= amount;
      users[debit.user].net += amount;
    },
    reserve({ user, amount: wanted, partial, underKey }) {
      const payer = users[user];
      const amount = Math.min(wanted, payer.net, underKey ? KEY_LIMIT - payer.keyUsed : wanted);
      if (amount < (partial ? 1 : wanted)) return NO_CREDITS;
      payer.net -= amount;
      payer.reserved += amount;
      if (underKey) payer.keyUsed += amount;
      return { hold: { user, amount, underKey, due: clock + TTL_MS } };
    },
    settle({ hold, amount = hold.amount, late }) {
      if (hold.settled === amount) return 'replay';
      if (hold.settled !== undefined) return hold.settled && amount ? 'IDEMPOTENCY_MISMATCH' : 'CONFLICT';
      if (amount > hold.amount) return 'VALIDATION_FAILED';
      if (amount > 0 && hold.due <= clock && !late) return 'CONFLICT';
      const payer = users[hold.user];
      giveBack(hold);
      hold.settled = amount;
      const charged = hold.underKey ? Math.min(amount, KEY_LIMIT - payer.keyUsed) : amount;
      payer.net -= charged;
      if (hold.underKey) payer.keyUsed += charged;
      return amount > 0 ? { debit: { user: hold.user, left: charged } } : undefined;
    },
    extend({ hold }) {
      if (hold.settled !== undefined) return 'RESOURCE_NOT_FOUND';
      if (hold.expired) return 'CONFLICT';
      hold.due = clock + TTL_MS;
    },
    expire({ hold }) {
      if (hold.settled !== undefined || hold.expired || hold.due > clock) return 'RESOURCE_NOT_FOUND';
      giveBack(hold);
      hold.expired = true;
    },
  };

  function run(step) {
    const { kind, user, amount, key } = step;
    const parameters = kind === 'reserve' ? [amount, step.partial && amount > 1, step.underKey] : [amount];
    const reference = kind === 'grant' ? step.reference : undefined;
    const request = `${kind} ${parameters} ${reference}`;
    const names = [key, reference].filter(Boolean).map((name) => `${user} ${name}`);
    const known = names.filter((name) => keys.has(name));
    if (known.some((name) => keys.get(name) !== request)) return { verdict: 'IDEMPOTENCY_MISMATCH' };
    const outcome = known.length > 0 ? { verdict: 'replay' } : rules[kind](step);
    if (typeof outcome === 'string') return { verdict: outcome };
    for (const name of names) keys.set(name, request);
    return { verdict: 'done', ...outcome };
  }
  return { users, run };
}

function operationOf(step, ids) {
  const { user, amount, key, hold, debit } = step;
  const request = { userId: ids[debit?.user ?? user], amount, description: 'x', reason: 'x' };
  const underKey = step.underKey ? { apiKeyId: ids[user], creditLimit: KEY_LIMIT } : {};
  return {
    grant: () => grant({ ...request, referenceId: step.reference }, key),
    use: () => use(request, key),
    transfer: () => transfer({ ...request, toUserId: ids[(user + 1) % USERS] }, key),
    refund: () => refund({ ...request, transactionId: idOf(debit.entry) }),
    reserve: () =>
      reserve(
        { ...request, ...underKey, ttlSeconds: TTL_MS / 1000, minAmount: step.partial ? 1 : amount },
        key,
      ),
    settle: () => settle(hold.entry, { amount, evenIfExpired: step.late }),
    extend: () => extend(hold.entry, TTL_MS / 1000),
    expire: () => expire(hold.entry),
  }[step.kind]();
}

const amounts = fc.constantFrom(1, 2, 5, 10, 20);
const anyStep = fc.oneof(
  fc.record({
    kind: fc.constantFrom('grant', 'grant', 'use', 'use', 'transfer', 'reserve', 'reserve'),
    user: fc.nat(USERS - 1),
    amount: amounts,
    key: fc.constantFrom(undefined, undefined, undefined, undefined, 'a', 'b', 'c'),
    reference: fc.constantFrom(undefined, undefined, 'R', 'S'),
    partial: fc.boolean(),
    underKey: fc.boolean(),
  }),
  fc.record({
    kind: fc.constantFrom('settle', 'settle', 'extend', 'expire', 'expire', 'refund'),
    pick: fc.nat(3),
    amount: fc.oneof(amounts, fc.constantFrom(0, 1, 2, undefined)),
    late: fc.boolean(),
  }),
);
const anyBatch = fc.record({
  replica: fc.constantFrom(0, 0, 0, 1),
  wait: fc.constantFrom(0, 0, 6000),
  steps: fc.array(anyStep, { minLength: 1, maxLength: 5 }),
});

test.each([1, 2])('random batches on two replicas do what a simple model does (seed %d)', async (seed) => {
  const seen = new Set();
  async function check(batches) {
    const ids = Array.from({ length: USERS }, () => crypto.randomUUID());
    const model = newModel();
    const [holds, debits] = [[], []];
    for (const { replica, wait, steps: planned } of batches) {
      clock += wait;
      const steps = planned.flatMap((step) => {
        if (step.pick === undefined) return step;
        const target = (step.kind === 'refund' ? debits : holds).at(-1 - step.pick);
        if (!target) return [];
        return step.kind === 'refund'
          ? { ...step, debit: target, amount: step.amount || 1 }
          : { ...step, hold: target };
      });
      const expected = steps.map(model.run);
      const results = await Promise.all(
        steps.map((step) => replicas[replica].submit(operationOf(step, ids))),
      );
      const verdicts = results.map(({ ok, value, error }) =>
        ok ? (value.replayed ? 'replay' : 'done') : error.code,
      );
      expect(verdicts).toEqual(expected.map(({ verdict }) => verdict));
      for (const [index, { hold, debit, verdict }] of expected.entries()) {
        if (hold) holds.push(Object.assign(hold, results[index].value));
        if (debit) debits.push(Object.assign(debit, results[index].value));
        seen.add(`${steps[index].kind} ${verdict}`);
      }
    }
    for (const [index, { net, reserved }] of model.users.entries()) {
      const account = (await findAccount(database, `user:${ids[index]}`)) ?? {
        balance: 0,
        owed: 0,
        reserved: 0,
      };
      expect(account).toMatchObject({ balance: Math.max(net, 0), owed: Math.max(-net, 0), reserved });
    }
  }
  await fc.assert(fc.asyncProperty(fc.array(anyBatch, { minLength: 30, maxLength: 50 }), check), {
    seed,
    numRuns: 20,
  });
  const rare = [
    'use replay',
    'grant replay',
    'settle replay',
    'use IDEMPOTENCY_MISMATCH',
    'refund CONFLICT',
    'refund done',
    'expire done',
  ];
  expect([...seen]).toEqual(expect.arrayContaining(rare));
});

test('a hold that another replica has expired is not returned a second time from memory', async () => {
  const here = openLedger({ ...host, metrics: new Registry() }, database);
  const request = { userId: crypto.randomUUID(), amount: 10, reason: 'x', description: 'x' };
  await here.submit(grant({ ...request, amount: 20 }));
  const { value: hold } = await here.submit(reserve({ ...request, ttlSeconds: 1 }));
  await here.submit(reserve({ ...request, ttlSeconds: 1000 }));
  clock += 1000;
  await replicas[1].submit(expire(hold.entry));
  // The refusal makes this replica read the account afresh.
  expect((await here.submit(use({ ...request, amount: 11 }))).ok).toBe(false);
  const { value: release } = await here.submit(settle(hold.entry, { amount: 0 }));
  expect(release.entry).toMatchObject({ balance: 10, reserved: 10 });
});

test('a replay in the batch of its original, decided from memory, neither loses a new key nor takes a used one', async () => {
  const here = openLedger({ ...host, metrics: new Registry() }, database);
  const userId = crypto.randomUUID();
  async function verdictsOn(...grants) {
    const results = await Promise.all(
      grants.map(([referenceId, key]) =>
        here.submit(grant({ userId, amount: 1, reason: 'x', referenceId }, key)),
      ),
    );
    return results.map(({ value, error }) => error?.code ?? (value.replayed ? 'replay' : 'done'));
  }
  await verdictsOn(['Q', 'used']);
  expect(await verdictsOn(['R', 'a'], ['R', 'b'])).toEqual(['done', 'replay']);
  expect(await verdictsOn(['S', 'c'], ['S', 'used'])).toEqual(['done', 'IDEMPOTENCY_MISMATCH']);
  expect(await verdictsOn(['T', 'b'])).toEqual(['IDEMPOTENCY_MISMATCH']);
});
