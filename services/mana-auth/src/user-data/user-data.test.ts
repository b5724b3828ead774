import { afterAll, beforeAll, expect, test } from 'bun:test';
import { apiAt, createUser, eventually, internalApi, serve, startProcesses } from '@mana/testkit';
import postgres from 'postgres';
import { outcome, startAuth } from '../service.fixture.ts';

let all;
let sql;
const at = (service) => apiAt(all.get(service).url);
beforeAll(async () => {
  all = await startProcesses({ services: ['mana-auth', 'vault', 'credits', 'llm-proxy'] });
  sql = postgres(all.env.DATABASE_URL, { max: 1 });
});
afterAll(() => Promise.all([all.stop(), sql.end()]));

async function userWithData() {
  const user = await createUser(all.env, { credits: 10 });
  const { token } = user;
  const replies = [
    await at('vault')('POST', '/api/v1/me/encryption-vault/init', { token }),
    await at('credits')('POST', '/api/v1/credits/use', {
      token,
      body: { amount: 3, appId: 'notes', description: 'A summary' },
    }),
    await at('mana-auth')('POST', '/api/v1/api-keys', { token, body: { name: 'My script' } }),
  ];
  expect(replies.map(outcome)).toEqual(['ok', 'ok', 'ok']);
  return user;
}

/** The tables of any service in which a text occurs. The job queues hold the id until the last pass is done. */
async function tablesWith(text) {
  const tables = await sql`
    select schemaname as schema, tablename as name from pg_tables
    where schemaname in ('auth', 'vault', 'credits', 'llm') and tablename not like 'job%'`;
  const found = [];
  for (const { schema, name } of tables) {
    const rows = await sql`select from ${sql(schema)}.${sql(name)} t where strpos(t::text, ${text}) > 0`;
    if (rows.length > 0) found.push(`${schema}.${name}`);
  }
  return found;
}

test('the export covers every service, and holds neither secrets nor other people', async () => {
  const [user, other] = await Promise.all([userWithData(), userWithData()]);
  const { token } = user;
  const services = ['mana-auth', 'vault', 'credits', 'llm-proxy'];
  const summary = (await at('mana-auth')('GET', '/api/v1/me/data', { token })).body;
  expect(services.filter((name) => summary.services[name])).toEqual(services);
  expect(summary.services['mana-auth']).toMatchObject({ sessions: 1, apiKeys: 1, spaces: 1 });

  const { body } = await at('mana-auth')('GET', '/api/v1/me/data/export', { token });
  expect([body.user.email, Object.keys(body.services)]).toEqual([user.email, services]);
  const text = JSON.stringify(body);
  for (const wanted of ['A summary', 'My script']) expect(text).toContain(wanted);
  const [secrets] = await sql`
    select a.password, s.token, k.hash from auth.accounts a join auth.sessions s using (user_id)
    join auth.api_keys k using (user_id) where user_id = ${user.id}`;
  for (const unwanted of [...Object.values(secrets), other.id]) expect(text).not.toContain(unwanted);
});

test('erasure needs a fresh sign-in, and outlasts a service that is down and a restart', async () => {
  const user = await userWithData();
  const auth = at('mana-auth');
  await auth('POST', '/api/v1/auth/magic-link', { body: user });
  const gift = await at('credits')('POST', '/api/v1/gifts', {
    token: (await createUser(all.env, { credits: 1 })).token,
    body: { totalCredits: 1, targetEmail: user.email },
  });
  expect(gift.status).toBe(201);
  await sql`update auth.sessions set created_at = now() - interval '11 minutes' where user_id = ${user.id}`;
  const refreshed = (await auth('POST', '/api/v1/auth/refresh', { body: user })).body.accessToken;
  expect(outcome(await auth('DELETE', '/api/v1/me/data', { token: refreshed }))).toBe(
    '403 FRESH_SIGN_IN_REQUIRED',
  );

  const token = (await auth('POST', '/api/v1/auth/login', { body: user })).body.accessToken;
  await all.get('vault').process().stop('SIGKILL');
  expect(outcome(await auth('GET', '/api/v1/me/data/export', { token }))).toBe('503 SERVICE_UNAVAILABLE');
  expect((await auth('GET', '/api/v1/me/data', { token })).body.services.vault).toBeNull();
  expect(outcome(await auth('DELETE', '/api/v1/me/data', { token }))).toBe('ok');

  const pending = async () =>
    (await internalApi(all.env, 'mana-auth')('GET', `/api/v1/internal/users/${user.id}/erasure`)).body
      .pending;
  await eventually(async () => expect(await pending()).toEqual(['vault']));
  await eventually(async () =>
    expect((await auth('GET', '/metrics')).body).toMatch(/erasures_retrying.* [12]\n/),
  );
  await eventually(async () =>
    expect(outcome(await at('credits')('GET', '/api/v1/credits/balance', { token }))).toBe(
      '401 INVALID_TOKEN',
    ),
  );
  expect((await tablesWith(user.id)).join()).toContain('vault.');

  await Promise.all([all.get('vault').restart(), all.get('mana-auth').restart()]);
  await eventually(async () => expect(await pending()).toEqual([]));
  expect(await tablesWith(user.email)).toEqual([]);
  expect(await tablesWith(user.id)).toEqual([]);
  expect((await auth('POST', '/api/v1/auth/register', { body: user })).body.user.id).not.toBe(user.id);
});

test('the pool of a space that goes with its last member is forfeited', async () => {
  const { id: userId, token } = await createUser(all.env, { credits: 10 });
  const { id } = (await at('mana-auth')('POST', '/api/v1/spaces', { token, body: { name: 'Solo' } })).body;
  await at('credits')('POST', '/api/v1/credits/transfer', { token, body: { amount: 4, toSpaceId: id } });
  const [pool] = await sql`select id from credits.accounts where owner = ${`space:${id}`}`;
  await internalApi(all.env, 'mana-auth')('DELETE', `/api/v1/internal/users/${userId}`);
  await eventually(async () => {
    const [account] = await sql`select owner, balance::int from credits.accounts where id = ${pool.id}`;
    expect(account).toEqual({ owner: null, balance: 0 });
  });
});

test('an export that a service breaks off never reads as a whole one', async () => {
  const halfway = serve(
    () => new Response(new ReadableStream({ start: (body) => body.enqueue('{"rows":[') })),
  );
  const auth = await startAuth({
    MANA_VAULT_URL: halfway.url,
    MANA_CREDITS_URL: halfway.url,
    MANA_LLM_PROXY_URL: halfway.url,
  });
  const headers = { authorization: `Bearer ${(await auth.signUp()).token}` };
  const response = await fetch(`${auth.url}/api/v1/me/data/export`, { headers });
  expect(response.status).toBe(200);
  await halfway.stop();
  expect(await response.json().catch(() => 'broken')).toBe('broken');
  await auth.stop();
});
