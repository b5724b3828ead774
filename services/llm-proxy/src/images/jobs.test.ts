import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test';
import { join } from 'node:path';
import { createClient, unwrap } from '@mana/client';
import {
  apiAt,
  eventually,
  freePort,
  internalApi,
  serve,
  startChild,
  startService,
  untilUp,
} from '@mana/testkit';
import { pngOf } from '@mana/testkit/png';
import postgres from 'postgres';
import { service } from '../main.ts';
import { gate, handOnJobs, NEVER } from '../proxy.fixture.ts';
import { FAST, FINE, GPT, JOBS, ONE, QUOTA, startImageRig } from './images.fixture.ts';

let images;
let rig;
let replicate;
let sql;
let user;
let prompt;

const call = (method, path, options, { token } = user) =>
  rig.proxy.api(method, JOBS + path, { token, ...options });
const post = (fields, owner, headers) =>
  call('POST', '', { body: { prompts: [{ prompt }], ...fields }, headers }, owner);
const submit = async (fields, owner) => (await post(fields, owner)).body;
const finished = ({ id }, owner) =>
  eventually(async () => {
    const { body } = await call('GET', `/${id}`, {}, owner);
    return body.counts.queued + body.counts.running === 0 && body;
  });
const retried = async ({ id }) => finished((await call('POST', `/${id}/retry`)).body);
const statuses = (text = prompt) => replicate.predictions(text).map(({ status }) => status);
const noted = (id) =>
  eventually(
    async () =>
      (await sql`select from batch_items where batch_id = ${id} and purchase like '%predictionId%'`).length >
      0,
  );

async function restart(changes) {
  const { env } = rig.proxy;
  await rig.proxy.stop();
  rig.proxy = await startService(service, { ...env, ...changes });
}

beforeAll(async () => {
  images = await startImageRig();
  ({ rig, replicate } = images);
  sql = postgres(rig.proxy.env.DATABASE_URL, { max: 1, connection: { search_path: 'llm' } });
});
beforeEach(async () => {
  images.configure();
  images.openai.requests.length = 0;
  user = await rig.user(20);
  prompt = `A harbour ${crypto.randomUUID()}`;
});
afterAll(async () => {
  await sql.end();
  await rig.proxy.stop();
  await images.stop();
});

test('ten prompts run three at a time, each with its own settings, file and charge', async () => {
  const { wait, open } = gate();
  const prompts = Array.from({ length: 10 }, (_, seed) => ({ prompt, seed, negativePrompt: `no ${seed}` }));
  replicate.plan(prompt, { wait });
  const accepted = await post({ prompts, model: ONE, size: '512x512', steps: 20, guidance: 7 });
  expect(accepted).toMatchObject({ status: 202, body: { total: 10 } });
  await eventually(() => replicate.billed(prompt) === 3);
  expect((await call('GET', `/${accepted.body.id}`)).body.counts).toMatchObject({ running: 3, queued: 7 });
  const events = call('GET', `/${accepted.body.id}/events`);
  open();
  expect((await events).body).toMatch(/event: done\ndata: .*"succeeded":10/);

  const { cost, items } = await finished(accepted.body);
  expect(
    replicate
      .predictions(prompt)
      .map(({ input }) => input)
      .sort((a, b) => a.seed - b.seed),
  ).toMatchObject(
    prompts.map(({ seed }) => ({
      seed,
      negative_prompt: `no ${seed}`,
      width: 512,
      num_inference_steps: 20,
      guidance_scale: 7,
    })),
  );
  expect(items[9].result).toMatchObject({
    prompt,
    seed: 9,
    type: 'image/png',
    mana: { model: ONE, cost: 1 },
  });
  expect(await images.file(user, items[9].result.fileId)).toEqual(pngOf(`${prompt}0`));
  expect([cost, await images.spent(user), await images.usedBytes(user)]).toEqual([
    10,
    10,
    10 * items[0].result.size,
  ]);
  expect((await rig.proxy.api('GET', '/api/v1/llm/batches', { token: user.token })).body).toEqual([]);
});

test('a source file reaches a model that takes one', async () => {
  await images.upload(user, 'sketch', pngOf('sketch'));
  await finished(await submit({ model: FINE, sourceFileId: 'sketch', strength: 0.4, guidance: 3 }));
  const image = `data:image/png;base64,${pngOf('sketch').toString('base64')}`;
  expect(replicate.predictions(prompt)).toMatchObject([
    { input: { image, prompt_strength: 0.4, guidance: 3 } },
  ]);
  const { items } = await finished(await submit({ sourceFileId: 'sketch' }));
  expect(items[0].result.mana.model).toBe(GPT);
  expect(Buffer.from(await images.openai.requests[0].image.bytes())).toEqual(pngOf('sketch'));
});

test('an API key starts jobs, but reads no file through one', async () => {
  const auth = internalApi(rig.others.env, 'mana-auth');
  const { key } = (
    await apiAt(rig.others.get('mana-auth').url)('POST', '/api/v1/api-keys', {
      token: user.token,
      body: { name: 'Test' },
    })
  ).body;
  const exchanged = await auth('POST', '/api/v1/internal/api-keys/exchange', { body: { key } });
  const program = { token: exchanged.body.accessToken };
  await images.upload(user, 'sketch', pngOf('sketch'));
  expect((await post({ sourceFileId: 'sketch' }, program)).status).toBe(403);
  expect((await finished(await submit({}, program), program)).status).toBe('completed');
});

test('a job that cannot succeed is refused with its cause, and a repeated one is not made twice', async () => {
  const other = await rig.user();
  await images.upload(other, 'theirs', pngOf('theirs'));
  await images.upload(user, 'sealed', Buffer.from(crypto.getRandomValues(new Uint8Array(99)).fill(0, 0, 12)));
  const headers = { 'idempotency-key': 'once' };
  const first = await finished((await post({}, user, headers)).body);
  await images.upload(user, 'large', Buffer.alloc(QUOTA - 2 ** 20));
  for (const [fields, status, words] of [
    [{ prompts: [] }, 400, 'prompts'],
    [{ prompts: Array(11).fill({ prompt }) }, 400, 'prompts'],
    [{ prompts: [{ prompt: ' ' }] }, 400, 'must not be empty'],
    [{ size: '9999x1' }, 400, 'size'],
    [{ strength: 0.5 }, 400, 'needs a sourceFileId'],
    [{ model: 'replicate/unknown' }, 404, 'replicate/unknown'],
    [{ sourceFileId: 'sealed' }, 400, 'not encrypted'],
    [{ sourceFileId: 'large' }, 400, 'at most 10 MiB'],
    [{ sourceFileId: 'theirs' }, 404, 'Source file'],
    [{}, 413, 'Delete some files'],
  ]) {
    expect(await post(fields)).toMatchObject({ status, body: { message: expect.stringContaining(words) } });
  }
  expect((await post({}, user, headers)).body.id).toBe(first.id);
  expect(replicate.billed(prompt)).toBe(1);
});

test('a quota that fills up stops the next purchase, and a retry stores what was already bought', async () => {
  const { wait, open } = gate();
  replicate.plan(prompt, { wait });
  const job = await submit({ prompts: Array(4).fill({ prompt }) });
  await eventually(() => replicate.billed(prompt) === 3);
  await images.upload(user, 'large', Buffer.alloc(QUOTA));
  open();
  expect((await finished(job)).items.map(({ error }) => error.code)).toEqual(Array(4).fill('QUOTA_EXCEEDED'));
  expect([replicate.billed(prompt), await images.spent(user)]).toEqual([3, 0]);
  await images.upload(user, 'large', Buffer.alloc(1));
  expect((await retried(job)).counts.succeeded).toBe(4);
  expect([replicate.billed(prompt), await images.spent(user)]).toEqual([4, 1.2]);
});

test('three attempts and a retry download the same prediction', async () => {
  replicate.plan(prompt, { at: (step) => step === 'download' && new Response('', { status: 500 }) });
  const job = await finished(await submit());
  expect(job).toMatchObject({
    status: 'failed',
    items: [{ attempts: 3, error: { code: 'EXTERNAL_SERVICE_ERROR' } }],
  });
  expect(await images.spent(user)).toBe(0);
  replicate.plan(prompt, {});
  expect((await retried(job)).status).toBe('completed');
  expect([replicate.billed(prompt), images.openai.requests.length, await images.spent(user)]).toEqual([
    1, 0, 0.3,
  ]);
});

test.each([502, 504])(
  'a create that a relay answers with %d is looked up, not bought again',
  async (status) => {
    images.configure({ restSeconds: 0.01 });
    replicate.plan(prompt, { at: (step) => step === 'created' && new Response('No answer', { status }) });
    const job = await finished(await submit({ model: FAST }));
    expect([job.status, replicate.billed(prompt), await images.spent(user)]).toEqual(['completed', 1, 0.3]);
  },
);

test('where predictions cannot be listed, a create that was cut off fails, and only a retry buys', async () => {
  replicate.plan(prompt, { flagged: 1 });
  const job = await finished(await submit());
  const cutOff = JSON.stringify({ model: FAST, seed: 1, sentAt: Date.now() });
  await sql`update batch_items set purchase = ${cutOff} where batch_id = ${job.id}`;
  replicate.plan(prompt, {});
  const unlisted = serve(() => Response.json({ detail: 'Not found.' }, { status: 404 }));
  images.configure({ url: unlisted.url });
  const { items } = await retried(job);
  await unlisted.stop();
  expect(items).toMatchObject([
    { status: 'failed', attempts: 1, error: { message: expect.stringContaining('cut off') } },
  ]);
  expect(await sql`select from batch_items where batch_id = ${job.id} and purchase is null`).toHaveLength(1);
  images.configure();
  expect((await retried(job)).status).toBe('completed');
  expect([replicate.billed(prompt), images.openai.requests, await images.spent(user)]).toEqual([2, [], 0.3]);
});

test('a failed prediction has three attempts; refused content and a false image have one', async () => {
  images.configure({ restSeconds: 0.01 });
  const plans = [{ error: 'It broke.' }, { flagged: 1 }, { output: 'data:,nothing' }];
  const prompts = plans.map((_, index) => ({ prompt: prompt + index }));
  for (const [index, plan] of plans.entries()) replicate.plan(prompt + index, plan);
  const { items } = await finished(await submit({ model: FAST, prompts }));
  expect(items.map(({ status, attempts }) => [status, attempts])).toEqual([
    ['failed', 3],
    ['failed', 1],
    ['failed', 1],
  ]);
  expect(items[1].error.details.reason).toBe('content_policy');
  expect([prompts.map((item) => replicate.billed(item.prompt)), await images.spent(user)]).toEqual([
    [3, 1, 1],
    0,
  ]);
});

test.each([
  ['POST', '/cancel'],
  ['DELETE', ''],
])('%s %s cancels the predictions under way, and starts no more', async (method, path) => {
  replicate.plan(prompt, { wait: NEVER });
  const { id } = await submit({ prompts: Array(5).fill({ prompt }) });
  await eventually(() => replicate.billed(prompt) === 3);
  await call(method, `/${id}${path}`);
  await eventually(() => expect(statuses()).toEqual(Array(3).fill('canceled')));
  expect(await images.spent(user)).toBe(0);
});

test('an image that cannot be called off is delivered and charged in spite of a cancellation', async () => {
  const { wait, open } = gate();
  images.openai.next(wait);
  const { id } = await submit({ model: GPT });
  await eventually(() => images.openai.requests.length === 1);
  expect((await call('POST', `/${id}/cancel`)).body.status).toBe('cancelled');
  open();
  await eventually(async () =>
    expect((await call('GET', `/${id}`)).body).toMatchObject({ cost: 5, counts: { succeeded: 1 } }),
  );
  expect(await images.spent(user)).toBe(5);
});

test('jobs are exported, and erased with their predictions', async () => {
  const route = `/api/v1/internal/user-data/${user.id}`;
  replicate.plan(prompt, { wait: NEVER });
  const { id } = await submit();
  await noted(id);
  expect((await rig.proxy.internal('GET', `${route}/summary`)).body).toEqual({
    batches: 0,
    batchItems: 0,
    imageJobs: 1,
    modelCalls: 0,
  });
  expect((await rig.proxy.internal('GET', route)).body).toMatchObject({
    batches: [],
    imageJobs: [{ id, items: [{ request: { prompt } }] }],
  });
  await rig.proxy.internal('DELETE', route);
  expect(await sql`select from batch_items where batch_id = ${id}`).toHaveLength(0);
  await eventually(() => expect(statuses()).toEqual(['canceled']));
});

test('a prediction and its watcher outlast a restart and an attempt, and it is cancelled after the third', async () => {
  replicate.plan(prompt, { wait: NEVER });
  const baseUrl = rig.proxy.url;
  const toProxy = (url, init) => fetch(url.replace(baseUrl, rig.proxy.url), init);
  const mana = createClient({ baseUrl, apiKey: user.token, fetch: toProxy });
  const job = unwrap(await mana.images.start({ prompts: [prompt] }));
  const connected = gate();
  const watched = mana.images.watch(job.id, { onProgress: connected.open });
  await Promise.all([noted(job.id), connected.wait]);
  await restart({ LLM_IMAGE_ATTEMPT_SECONDS: '1' });
  expect(unwrap(await watched).items).toMatchObject([
    { status: 'failed', attempts: 3, error: { code: 'TIMEOUT' } },
  ]);
  expect([statuses(), images.openai.requests, await images.spent(user)]).toEqual([['canceled'], [], 0]);
  await restart({ LLM_IMAGE_ATTEMPT_SECONDS: '600' });
});

test('a worker that is killed at any step leaves each image bought once, stored once and charged once', async () => {
  const steps = ['create', 'created', 'poll', 'download', 'store', 'stored', 'commit', 'committed'];
  const cases = [
    ...steps.map((step) => ({ step, model: FAST, price: 0.3 })),
    { step: 'store', model: GPT, price: 5 },
    { step: 'poll', model: FAST, cancelled: true },
    { step: 'reply', model: GPT },
  ];
  const { env } = rig.proxy;
  let killed = false;
  function stallAt(step, isMeant) {
    const stalled = cases.find((each) => each.step === step && isMeant(each));
    if (!stalled || killed) return undefined;
    stalled.reached = true;
    return NEVER;
  }
  /** Stands before a real service, and keeps one user's request from it, or its reply from the worker. */
  const before = (name, [step, after], isMeant) =>
    serve(async (request) => {
      const { pathname, search } = new URL(request.url);
      const body = request.body && Buffer.from(await request.arrayBuffer());
      const meant = (each) => isMeant(each, request.method, pathname + body);
      await stallAt(step, meant);
      const reply = await fetch(rig.others.get(name).url + pathname + search, {
        method: request.method,
        headers: request.headers,
        body,
      });
      await stallAt(after, meant);
      return reply;
    });
  const vault = before(
    'vault',
    ['store', 'stored'],
    ({ owner }, method, text) => method === 'PUT' && text.includes(owner.id),
  );
  const credits = before('credits', ['commit', 'committed'], ({ hold }, _method, text) =>
    text.includes(`"${hold}"`),
  );

  await Promise.all(
    cases.map(async (each, index) =>
      Object.assign(each, { owner: await rig.user(20), prompt: prompt + index }),
    ),
  );
  await rig.proxy.stop();
  const port = freePort();
  const worker = startChild([process.execPath, join(import.meta.dirname, '../main.ts')], {
    env: {
      ...env,
      PORT: String(port),
      LLM_HOLD_SECONDS: '3600',
      MANA_VAULT_URL: vault.url,
      MANA_CREDITS_URL: credits.url,
    },
  });
  rig.proxy = { api: apiAt(`http://127.0.0.1:${port}`) };
  for (const each of cases) {
    replicate.plan(each.prompt, {
      wait: each.cancelled && NEVER,
      async at(step) {
        const [row] =
          await sql`select reservation_id from batch_items where request like ${`%"${each.prompt}"%`}`;
        each.hold = row.reservation_id;
        await stallAt(step, (other) => other === each);
      },
    });
    if (each.step === 'reply') images.openai.next(NEVER);
    await untilUp(worker, async () => (await rig.proxy.api('GET', '/health')).status === 200);
    each.job = await submit({ model: each.model, prompts: [{ prompt: each.prompt }] }, each.owner);
    await eventually(
      () =>
        each.reached ||
        images.openai.requests.some((sent) => sent.prompt === each.prompt && each.step === 'reply'),
    );
  }
  await worker.stop('SIGKILL');
  killed = true;

  await sql`update batch_items set status = 'cancelled' where batch_id = ${cases.at(-2).job.id}`;
  await handOnJobs(sql, env);
  rig.proxy = await startService(service, env);
  for (const { step, model, price, owner, job, prompt } of cases.filter((each) => each.price)) {
    const [{ result }] = (await finished(job, owner)).items;
    const bought =
      replicate.billed(prompt) + images.openai.requests.filter((sent) => sent.prompt === prompt).length;
    const paid = [await images.spent(owner), (await owner.charges()).length];
    expect([step, bought, paid, result?.mana.model]).toEqual([step, 1, [price, 1], model]);
    expect([await images.file(owner, result.fileId), await images.usedBytes(owner)]).toEqual([
      pngOf(`${prompt}0`),
      result.size,
    ]);
  }
  const [cancelled, unanswered] = cases.slice(-2);
  await eventually(() => expect(statuses(cancelled.prompt)).toEqual(['canceled']));
  // OpenAI's image went with the connection, and only its owner may order another.
  expect((await finished(unanswered.job, unanswered.owner)).items).toMatchObject([
    { status: 'failed', error: { message: expect.stringContaining('cut off') } },
  ]);
  expect([
    await images.spent(cancelled.owner),
    await images.spent(unanswered.owner),
    images.openai.requests.length,
  ]).toEqual([0, 0, 2]);
  await Promise.all([vault.stop(), credits.stop()]);
});

test('each image of a job is a call in the list, with what it cost and without its prompt', async () => {
  await finished(await submit({ model: ONE, prompts: [{ prompt }, { prompt }] }));
  const { body } = await rig.proxy.internal('GET', `/api/v1/internal/llm/calls?userId=${user.id}`);
  const row = {
    route: 'image_job',
    asked: ONE,
    model: ONE,
    attempts: 1,
    outcome: 'answered',
    images: 1,
    cost: 1,
  };
  expect(body.calls).toMatchObject([row, row]);
  expect((await user.charges()).map(({ amount }) => amount)).toEqual([-1, -1]);
  expect(JSON.stringify(await sql`select * from calls`)).not.toContain(prompt);
});
