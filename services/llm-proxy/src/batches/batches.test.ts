import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test';
import { join } from 'node:path';
import { apiAt, eventually, freePort, internalApi, startChild, startService, untilUp } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import postgres from 'postgres';
import { service } from '../main.ts';
import { gate, handOnJobs, NEVER, PAID, readUntil, startRig } from '../proxy.fixture.ts';

const BATCHES = '/api/v1/llm/batches';
const model = startModelServer();
let rig;
let sql;
let user;

const promptOf = ({ body }) => body.messages[0].content;
const echo = (request) => ({ text: `Re: ${promptOf(request)}` });
const ask = (content, fields) => ({ messages: [{ role: 'user', content }], ...fields });
const several = (count) => Array.from({ length: count }, (_, index) => ask(`Item ${index}`));
const call = (method, path, options, { token } = user) =>
  rig.proxy.api(method, BATCHES + path, { token, ...options });
const submit = async (requests, sender = user, headers = {}) =>
  (await call('POST', '', { body: { requests }, headers }, sender)).body;
const finished = ({ id }, owner = user) =>
  eventually(async () => {
    const { body } = await call('GET', `/${id}`, {}, owner);
    return body.counts.queued + body.counts.running === 0 && body;
  });
const settled = (balance) =>
  eventually(async () => expect(await user.balance()).toMatchObject({ balance, reserved: 0 }));

const configure = (entry) =>
  rig.configure({
    providers: { p: { url: model.baseUrl, restSeconds: 0.2 } },
    models: { 'p/m': { ...PAID, ...entry } },
    default: 'p/m',
  });

beforeAll(async () => {
  rig = await startRig({ LLM_BATCH_BACKOFF_MS: '50' }, { realAuth: true });
  sql = postgres(rig.proxy.env.DATABASE_URL, { max: 1, connection: { search_path: 'llm' } });
});
beforeEach(async () => {
  model.reset();
  model.always(echo);
  configure();
  user = await rig.user(1);
});
afterAll(async () => {
  await sql.end();
  await Promise.all([rig.stop(), model.stop()]);
});

test('a batch returns at once, and each of 100 items gets its own result and charge', async () => {
  const { wait, open } = gate();
  model.always((request) => ({ ...echo(request), wait }));
  const requests = several(100).map((request, index) => ({
    ...request,
    customId: `c${index}`,
    stream: true,
  }));
  const accepted = await call('POST', '', { body: { requests } });
  expect(accepted).toMatchObject({ status: 202, body: { total: 100, counts: { succeeded: 0 } } });
  open();

  const batch = await finished(accepted.body);
  expect(batch).toMatchObject({ status: 'completed', cost: 0.2, counts: { succeeded: 100 } });
  expect(
    batch.items.map(({ customId, result }) => [
      customId,
      result.choices[0].message.content,
      result.mana.cost,
    ]),
  ).toEqual(requests.map((_, index) => [`c${index}`, `Re: Item ${index}`, 0.002]));
  expect(model.requests).toHaveLength(100);
  await settled(0.8);
  expect((await call('GET', '')).body).toMatchObject([{ id: batch.id, status: 'completed' }]);
});

test('too many, none or a malformed one is refused whole', async () => {
  for (const requests of [several(101), [], [ask('Fine'), { messages: [] }]]) {
    expect((await submit(requests)).code).toBe('VALIDATION_FAILED');
  }
  expect((await call('GET', '')).body).toEqual([]);
});

test('an Idempotency-Key makes one batch', async () => {
  const headers = { 'idempotency-key': 'once' };
  const [one, two] = await Promise.all([
    submit(several(1), user, headers),
    submit(several(1), user, headers),
  ]);
  expect(one.id).toBe(two.id);
  expect((await submit(several(2), user, headers)).code).toBe('IDEMPOTENCY_MISMATCH');
  await finished(one);
  await settled(0.998);
});

test('a failing item has three attempts, does not stop the rest, and can be retried', async () => {
  const triedAt = [];
  model.always((request) => {
    if (promptOf(request) === 'Wrong') return { status: 400, message: 'No.' };
    if (promptOf(request) !== 'Broken') return echo(request);
    triedAt.push(performance.now());
    return { status: 500 };
  });
  const batch = await finished(
    await submit([ask('Broken'), ask('Wrong'), ask('Lost', { model: 'p/none' }), ...several(5)]),
  );
  expect(batch).toMatchObject({ status: 'completed', counts: { succeeded: 5, failed: 3 } });
  expect(batch.items.slice(0, 3)).toMatchObject([
    { attempts: 3, error: { code: 'SERVICE_UNAVAILABLE' } },
    { attempts: 1, error: { code: 'INVALID_INPUT', message: 'No.' } },
    { attempts: 1, error: { code: 'RESOURCE_NOT_FOUND' } },
  ]);
  expect(triedAt).toHaveLength(3);
  expect(triedAt[2] - triedAt[1]).toBeGreaterThan(200);

  model.reset();
  await Promise.all([call('POST', `/${batch.id}/retry`), call('POST', `/${batch.id}/retry`)]);
  expect((await finished(batch)).counts).toMatchObject({ succeeded: 7, failed: 1 });
  expect(model.requests.map(promptOf).sort()).toEqual(['Broken', 'Wrong']);
  await settled(0.986);
});

test('items wait out a provider’s rest instead of using up their attempts', async () => {
  model.next({ status: 429, headers: { 'retry-after': '1' } });
  expect((await finished(await submit(several(12)))).counts.succeeded).toBe(12);
});

test('items do not fail for the holds of their neighbours', async () => {
  user = await rig.user(0.05);
  model.always({
    text: 'Slow',
    get wait() {
      return Bun.sleep(100);
    },
  });
  expect((await finished(await submit(several(3)))).counts.succeeded).toBe(3);
  await settled(0.044);

  user = await rig.user(0);
  expect((await finished(await submit(several(4)))).items.map(({ error }) => error.code)).toEqual(
    Array(4).fill('INSUFFICIENT_CREDITS'),
  );
});

test.each(['own account', 'pool'])(
  'an item waits for a hold on its %s that no item has noted',
  async (payer) => {
    const { token } = user;
    const api = (name) => apiAt(rig.others.get(name).url);
    let spaceId;
    if (payer === 'pool') {
      spaceId = (await api('mana-auth')('POST', '/api/v1/spaces', { token, body: { name: 'Team' } })).body.id;
      await api('credits')('POST', '/api/v1/credits/transfer', {
        token,
        body: { amount: 1, toSpaceId: spaceId },
      });
    }
    const ledger = (route, body) =>
      internalApi(rig.others.env, 'credits')('POST', `/api/v1/internal/credits/${route}`, { body });
    const held = await ledger('reserve', { userId: user.id, spaceId, amount: 1, reason: 'everything' });
    expect(held.status).toBe(200);

    const refusals = () => rig.metric('mana_llm_attempts_total', 'unaffordable');
    const before = await refusals();
    const batch = await submit(several(1), user, spaceId ? { 'x-mana-space': spaceId } : {});
    await eventually(async () => (await refusals()) > before);
    await ledger('refund-reservation', { reservationId: held.body.reservationId });
    expect((await finished(batch)).items).toMatchObject([{ status: 'succeeded', attempts: 1 }]);
  },
);

test('over two replicas, three run for a user and twenty in all', async () => {
  const replica = await startService(service, rig.proxy.env);
  const users = await Promise.all(Array.from({ length: 8 }, () => rig.user(10)));
  const open = new Map();
  const peaks = { user: 0, all: 0 };
  const release = gate();
  model.always(async (request) => {
    const id = promptOf(request);
    open.set(id, (open.get(id) ?? 0) + 1);
    peaks.user = Math.max(peaks.user, open.get(id));
    peaks.all = Math.max(
      peaks.all,
      [...open.values()].reduce((sum, count) => sum + count),
    );
    await release.wait;
    await Bun.sleep(20);
    open.set(id, open.get(id) - 1);
    return {};
  });
  const batches = await Promise.all(
    users.map(async ({ id, token }, index) => {
      const body = { requests: Array(6).fill(ask(id)) };
      return (await (index % 2 ? replica : rig.proxy).api('POST', BATCHES, { token, body })).body;
    }),
  );
  await eventually(() => peaks.all >= 20);
  release.open();
  for (const [index, batch] of batches.entries())
    expect((await finished(batch, users[index])).status).toBe('completed');
  expect(peaks).toEqual({ user: 3, all: 20 });
  await replica.stop();
});

test('progress comes as events, and cancelling stops what runs and keeps what is done', async () => {
  model.next({});
  model.always({ wait: NEVER });
  const { id } = await submit(several(6));
  const events = await fetch(`${rig.proxy.url}${BATCHES}/${id}/events`, {
    headers: { authorization: `Bearer ${user.token}` },
  });
  const { rest } = await readUntil(events, '"queued":2,"running":3,"succeeded":1');
  await eventually(() => model.requests.length === 4);

  expect((await call('POST', `/${id}/cancel`)).body).toMatchObject({
    status: 'cancelled',
    counts: { succeeded: 1, cancelled: 5 },
  });
  expect(await rest()).toMatch(
    /^event: progress\n[\s\S]*\n\nevent: done\ndata: \{.*"status":"cancelled".*\}\n\n$/,
  );
  await eventually(() => model.requests.filter(({ cancelled }) => cancelled).length === 3);
  // One answer, and the three prompts that had been sent.
  await settled(0.9974);
  expect((await call('GET', `/${id}`)).body.cost).toBe(0.0026);
  expect(model.requests).toHaveLength(4);
});

test.each([
  ['cancelled', 'POST', '/cancel', { cost: 0.002, items: [{ status: 'cancelled', attempts: 1 }] }],
  ['deleted', 'DELETE', '', { code: 'RESOURCE_NOT_FOUND' }],
])(
  'an answer that arrives after its batch was %s is charged, and not stored',
  async (_, method, path, shown) => {
    configure({ hidesReasoning: true });
    const { wait, open } = gate();
    model.always({ wait });
    const { id } = await submit(several(1));
    await eventually(() => model.requests.length === 1);
    await call(method, `/${id}${path}`);
    open();
    await settled(0.998);
    expect((await call('GET', `/${id}`)).body).toMatchObject(shown);
    expect(await sql`select from batch_items where batch_id = ${id} and result is not null`).toHaveLength(0);
  },
);

test('a model that has timed out on an item gets it again only when its owner asks', async () => {
  const slow = startModelServer({ reply: { wait: NEVER } });
  const withTimeout = (timeoutSeconds) =>
    rig.configure({
      providers: {
        a: { url: slow.baseUrl, timeoutSeconds },
        b: { url: slow.baseUrl, timeoutSeconds },
        p: { url: model.baseUrl },
      },
      models: { 'a/m': PAID, 'b/m': PAID, 'p/m': PAID },
      aliases: { slow: { chain: ['a/m', 'b/m'] }, mixed: { chain: ['a/m', 'p/m'] } },
    });
  withTimeout(0.5);
  const batch = await finished(await submit([ask('Hard', { model: 'slow' })]));
  expect([batch.items, slow.requests.length]).toMatchObject([[{ status: 'failed', attempts: 1 }], 2]);
  withTimeout(60);
  slow.next({});
  await call('POST', `/${batch.id}/retry`);
  expect((await finished(batch)).items[0].result.model).toBe('a/m');

  withTimeout(0.5);
  model.next({ status: 500 });
  const { items } = await finished(await submit([ask('Hard', { model: 'mixed' })]));
  expect([items, slow.requests.length]).toMatchObject([[{ status: 'succeeded', attempts: 2 }], 4]);
  await settled(0.996);
  await slow.stop();
});

test('someone else’s batch is a 404, whatever is asked of it', async () => {
  const { id } = await finished(await submit(several(1)));
  const stranger = await rig.user();
  for (const [method, path] of [
    ['GET', ''],
    ['GET', '/events'],
    ['POST', '/cancel'],
    ['POST', '/retry'],
    ['DELETE', ''],
  ]) {
    expect((await call(method, `/${id}${path}`, {}, stranger)).status).toBe(404);
  }
  expect((await call('GET', '', {}, stranger)).body).toEqual([]);
  expect((await call('DELETE', `/${id}`)).body).toEqual({ success: true });
  expect((await call('GET', `/${id}`)).status).toBe(404);
});

test('items keep to X-Mana-Privacy, and to the tier that their owner has now', async () => {
  const confined = await finished(await submit(several(1), user, { 'x-mana-privacy': 'local' }));
  expect(confined).toMatchObject({
    status: 'failed',
    items: [{ error: { details: { reason: 'not_local' } } }],
  });
  expect(model.requests).toEqual([]);

  const { wait, open } = gate();
  model.always({ wait });
  await submit(several(4));
  await eventually(() => model.requests.length === 3);
  const body = { tier: 'public' };
  await internalApi(rig.proxy.env, 'mana-auth')('PUT', `/api/v1/internal/users/${user.id}/tier`, { body });
  open();
  // The change of tier has also ended the user's token.
  await eventually(async () => {
    const { batches } = (await rig.proxy.internal('GET', `/api/v1/internal/user-data/${user.id}`)).body;
    const outcomes = batches[1].items.map(({ status, error }) => error?.code ?? status);
    expect(outcomes.sort()).toEqual(['TIER_REQUIRED', 'succeeded', 'succeeded', 'succeeded']);
  });
});

test('a user may have 1,000 unfinished items', async () => {
  model.always({ wait: NEVER });
  for (let count = 0; count < 10; count++) expect((await submit(several(100))).total).toBe(100);
  expect((await submit(several(1))).code).toBe('TOO_MANY_REQUESTS');
  await rig.proxy.internal('DELETE', `/api/v1/internal/user-data/${user.id}`);
  await settled(1);
});

test('a user’s data is counted, exported and erased, and nobody else’s', async () => {
  const other = await rig.user(1);
  const kept = await finished(await submit(several(1), other), other);
  model.next({ text: 'A NUL: \0' });
  const batch = await finished(await submit([ask('Private words')]));
  const route = `/api/v1/internal/user-data/${user.id}`;
  expect((await rig.proxy.internal('GET', `${route}/summary`)).body).toEqual({
    batches: 1,
    batchItems: 1,
    imageJobs: 0,
    modelCalls: 1,
  });
  expect(batch.items[0].result.choices[0].message.content).toBe('A NUL: \0');
  expect((await rig.proxy.internal('GET', route)).body).toEqual({
    imageJobs: [],
    modelCalls: [expect.objectContaining({ route: 'batch' })],
    batches: [{ ...batch, items: [{ ...batch.items[0], request: ask('Private words') }] }],
  });
  expect((await rig.proxy.api('DELETE', route, { token: user.token })).status).toBe(401);

  for (let round = 0; round < 2; round++)
    expect((await rig.proxy.internal('DELETE', route)).body).toEqual({ success: true });
  expect((await rig.proxy.internal('GET', route)).body).toEqual({
    batches: [],
    imageJobs: [],
    modelCalls: [],
  });
  expect(await sql`select from batch_items where request like '%Private words%'`).toHaveLength(0);
  expect((await call('GET', `/${kept.id}`, {}, other)).status).toBe(200);
  expect(rig.proxy.logs()).not.toContain('Private words');
});

test('prompts and results expire, and an item whose job is gone fails instead of waiting for ever', async () => {
  const [expired, orphaned] = [
    await finished(await submit(several(1))),
    await finished(await submit(several(1))),
  ];
  expect(Math.round((Date.parse(expired.expiresAt) - Date.parse(expired.createdAt)) / 3_600_000)).toBe(72);
  await sql`update batches set expires_at = now() - interval '1 second' where id = ${expired.id}`;
  await sql`update batch_items set status = 'running', result = null, cost_millionths = 0 where batch_id = ${orphaned.id}`;
  expect((await call('GET', `/${expired.id}`)).status).toBe(404);

  // A start sweeps at once.
  await (await startService(service, rig.proxy.env)).stop();
  expect(await sql`select from batch_items where batch_id = ${expired.id}`).toHaveLength(0);
  expect((await finished(orphaned)).status).toBe('failed');
});

test('the items of a stopped worker, and then of a killed one, resume and are charged once', async () => {
  const { env } = rig.proxy;
  model.next({});
  model.always({ wait: NEVER });
  const batch = await submit(several(5));
  await eventually(() => model.requests.length === 4);
  await rig.proxy.stop();
  expect(await user.balance()).toMatchObject({ balance: 0.998, reserved: 0 });

  const worker = startChild([process.execPath, join(import.meta.dirname, '../main.ts')], {
    env: { ...env, PORT: String(freePort()), LLM_HOLD_SECONDS: '3600' },
  });
  await untilUp(worker, () => model.requests.length === 7);
  await worker.stop('SIGKILL');
  expect((await user.balance()).reserved).toBeGreaterThan(0);

  model.always(echo);
  await handOnJobs(sql, env);
  rig.proxy = await startService(service, env);
  const { items } = await finished(batch);
  expect(items.map(({ status }) => status)).toEqual(Array(5).fill('succeeded'));
  expect(items.map(({ attempts }) => attempts).sort()).toEqual([1, 1, 2, 2, 2]);
  await settled(0.99);
  await eventually(
    async () => (await sql`select from job where name = 'settle' and state <= 'active'`).length === 0,
  );
  expect(await user.charges()).toHaveLength(5);
  await rig.proxy.stop();
});
