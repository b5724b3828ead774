import { afterAll, beforeAll, expect, test } from 'bun:test';
import { ADMIN, createUser, eventually, internalApi, runMana, startStack } from '@mana/testkit';
import postgres from 'postgres';

let stack;
let sql;
let token;

beforeAll(async () => {
  stack = await startStack();
  sql = postgres(stack.env.DATABASE_URL, { max: 1 });
  token = (await stack.api('POST', '/api/v1/auth/login', { body: ADMIN })).body.accessToken;
});
afterAll(() => Promise.all([sql.end(), stack.stop()]));

const admin = (method, path, body) => stack.api(method, `/api/v1/admin/${path}`, { token, body });
const trail = async (query = '') => (await admin('GET', `audit?${query}`)).body.entries;
const allRelayed = () =>
  eventually(async () => expect(await sql`select from credits.unsent_actions`).toHaveLength(0));

test('each action is there once, with who did it; what changed nothing or was refused is not', async () => {
  const { id, email } = await createUser(stack.env, { tier: 'alpha', credits: 1 });
  const grant = { userId: id, amount: 2.5, reason: 'For Ann', idempotencyKey: 'once' };
  for (const _ of [1, 2]) {
    await admin('PUT', `users/${id}/tier`, { tier: 'beta' });
    await admin('POST', 'credits/grant', grant);
  }
  expect((await admin('POST', 'credits/grant', { ...grant, amount: 3 })).body.code).toBe(
    'IDEMPOTENCY_MISMATCH',
  );
  await runMana(['credits', 'grant', email, '4'], stack.env);

  expect(await trail(`userId=${id}`)).toMatchObject([
    { action: 'credits_granted', actor: 'cli', admin: null, details: { amount: 4 } },
    { action: 'credits_granted', admin: { email: ADMIN.email }, details: { amount: 2.5 }, note: 'For Ann' },
    { action: 'tier_changed', actor: 'admin', user: { id, email }, details: { from: 'alpha', to: 'beta' } },
    { action: 'tier_changed', actor: 'service' },
  ]);
  const [first, second] = await trail(`userId=${id}&limit=2`);
  expect((await trail(`userId=${id}&before=${first.id}&limit=1`))[0]).toEqual(second);
  const { output } = await runMana(['audit', email, '--action', 'tier_changed'], stack.env);
  expect(output).toMatch(/admin@example.org +tier_changed .*from=alpha/);
  expect(output).not.toContain('credits_granted');
});

test('a grant and its taking back are in the trail as soon as they are answered', async () => {
  const { id, email } = await createUser(stack.env);
  await admin('POST', 'credits/grant', { userId: id, amount: 1 });
  expect(await trail(`userId=${id}`)).toMatchObject([{ action: 'credits_granted' }]);
  const [, transactionId] = /^(\S+) .* grant +1 /m.exec(
    (await runMana(['user', 'ledger', email], stack.env)).output,
  );
  await admin('POST', 'credits/take-back', { transactionId });
  expect(await trail(`userId=${id}&limit=1`)).toMatchObject([{ action: 'grant_taken_back' }]);
});

test('an entry waits while mana-auth cannot store it, and is stored once when it is sent twice', async () => {
  const { id } = await createUser(stack.env);
  await sql`alter table auth.admin_actions add constraint broken check (false) not valid`;
  await admin('POST', 'credits/grant', { userId: id, amount: 1 });
  await eventually(() => expect(stack.process.output()).toContain('relay actions'));
  const [{ entry }] = await sql`select entry from credits.unsent_actions`;
  await sql`alter table auth.admin_actions drop constraint broken`;
  await internalApi(stack.env, 'mana-auth')('POST', '/api/v1/internal/audit', { body: { entries: [entry] } });
  await allRelayed();
  expect(await trail(`userId=${id}`)).toHaveLength(1);
});

test('an entry with a time that Postgres cannot hold is refused', async () => {
  const entries = [{ id: crypto.randomUUID(), at: '0000-01-01T00:00:00Z', action: 'tier_changed' }];
  const { body } = await internalApi(stack.env, 'mana-auth')('POST', '/api/v1/internal/audit', {
    body: { entries },
  });
  expect(body).toMatchObject({ code: 'VALIDATION_FAILED', message: expect.stringContaining('1970') });
});

test('an export has the entries about the user, and an erasure takes the person out, also of a late entry', async () => {
  const user = await createUser(stack.env);
  const operator = internalApi(stack.env, 'mana-auth');
  await admin('POST', 'credits/grant', { userId: user.id, amount: 7, reason: 'For Zoe' });
  await allRelayed();
  const exported = (await stack.api('GET', '/api/v1/me/data/export', { token: user.token })).body;
  expect(exported.services['mana-auth'].adminActions).toEqual([
    { action: 'credits_granted', at: expect.any(String), details: { amount: 7 }, note: 'For Zoe' },
  ]);

  await operator('DELETE', `/api/v1/internal/users/${user.id}`);
  const late = { id: crypto.randomUUID(), at: new Date(), action: 'late', userId: user.id, adminId: user.id };
  await operator('POST', '/api/v1/internal/audit', { body: { entries: [{ ...late, note: 'Zoe' }] } });
  const nobody = { aboutUser: true, user: null, note: null };
  expect(await trail('limit=3')).toMatchObject([
    { ...nobody, action: 'late', actor: 'admin', admin: null },
    { ...nobody, action: 'user_deleted' },
    { ...nobody, action: 'credits_granted', details: { amount: 7 } },
  ]);
  expect(JSON.stringify(await sql`select * from auth.admin_actions`)).not.toMatch(
    new RegExp(`Zoe|${user.id}`),
  );
});
