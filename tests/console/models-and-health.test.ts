import { afterAll, beforeEach, expect, test } from 'bun:test';
import { createClient, unwrap } from '@mana/client';
import { ADMIN, createUser, eventually, freePort, runMana, serve, startStack } from '@mana/testkit';
import { startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { SCHNELL, startReplicate } from '@mana/testkit/replicate';

const KEY = 'plainwrongkey4711';
const [model, strict, replicate] = [startModelServer(), startModelServer({ key: 'right' }), startReplicate()];
const nowhere = `http://127.0.0.1:${freePort()}`;
const bare = serve(() => new Response('No such page', { status: 404 }));
const unready = serve(() => new Response('', { status: 503 }));

const FREE = { input: 0, output: 0 };
const IMAGE = `replicate/${SCHNELL}`;
const PROVIDERS = {
  good: { url: model.baseUrl, restSeconds: 600 },
  locked: { url: strict.baseUrl, keyEnv: 'LOCKED_KEY' },
  gone: { url: `${nowhere}/v1` },
  keyless: { url: model.baseUrl, keyEnv: 'UNSET_KEY' },
  replicate: { kind: 'replicate', url: replicate.baseUrl },
};
function configOf(names) {
  const chain = names.filter((name) => name !== 'replicate').map((name) => `${name}/a`);
  const images = names.includes('replicate') ? { [IMAGE]: { image: 0.3 } } : {};
  return {
    providers: Object.fromEntries(names.map((name) => [name, PROVIDERS[name]])),
    models: { ...Object.fromEntries(chain.map((id) => [id, { ...FREE, output: 200 }])), ...images },
    aliases: { 'mana/all': { description: 'All', chain } },
  };
}

const LLM_CONFIG = writeLlmConfig(configOf(Object.keys(PROVIDERS)));
const stack = await startStack({
  LLM_CONFIG,
  LOCKED_KEY: KEY,
  PHOTON_SELF_API_URL: nowhere,
  GATEWAY_MOUNTS: `/bare ${bare.url}, /unready ${unready.url}, /half ${bare.url} ${nowhere}`,
});
afterAll(() => Promise.all([stack, model, strict, replicate, bare, unready].map((one) => one.stop())));
beforeEach(() => model.reset());

const { admin, auth } = createClient({ baseUrl: stack.url });
unwrap(await auth.signIn(ADMIN));
const user = await createUser(stack.env, { tier: 'beta', credits: 5 });
const chat = (name) =>
  stack.api('POST', '/v1/chat/completions', {
    token: user.token,
    body: { model: name, messages: [{ role: 'user', content: 'Hello' }] },
  });
const states = (parts) => Object.fromEntries(parts.map(({ name, state }) => [name, state]));
const service = async (name) => unwrap(await admin.health()).services.find((one) => one.name === name);
const tried = async (input) => unwrap(await admin.tryModel(input));

async function configure(...names) {
  writeLlmConfig(configOf(names), LLM_CONFIG);
  stack.process.signal('SIGHUP');
  await eventually(async () =>
    expect(Object.keys(states((await service('llm-proxy')).providers))).toEqual(names),
  );
}

test('trying an alias gives the real reason for each entry, shows no key, charges nobody and is in the trail', async () => {
  const results = await tried({ model: 'mana/all' });
  expect(results).toMatchObject([
    { model: 'good/a', outcome: 'answered' },
    {
      outcome: 'failed',
      reason: 'account',
      status: 401,
      detail: 'Incorrect API key provided: Bearer [hidden]',
    },
    { outcome: 'failed', reason: 'unreachable', detail: expect.stringMatching(/refused/i) },
    { outcome: 'failed', reason: 'not_configured', message: 'set UNSET_KEY' },
  ]);
  const setup = unwrap(await admin.modelSetup());
  expect(setup.models[0]).toMatchObject({ id: 'good/a', pricing: { input: 0, output: 200 } });
  expect(JSON.stringify([results, setup])).not.toContain(KEY);
  expect(unwrap(await admin.spending()).total.count).toBe(0);
  await eventually(async () =>
    expect(unwrap(await admin.auditTrail({ action: 'model_tried' }))).toMatchObject([
      { admin: { email: ADMIN.email }, details: { model: 'mana/all' } },
    ]),
  );
});

test('a provider is tried by one of its models, and an image is bought only when that is asked for', async () => {
  model.next(new Response('<h1>Bad gateway</h1>', { status: 502 }));
  expect(await tried({ provider: 'good' })).toMatchObject([
    { model: 'good/a', detail: '<h1>Bad gateway</h1>' },
  ]);
  expect(await tried({ provider: 'replicate' })).toMatchObject([{ outcome: 'reachable' }]);
  expect(await tried({ model: IMAGE, images: true })).toMatchObject([{ outcome: 'answered' }]);
  for (const input of [{ provider: 'nobody' }, { model: 'no/body' }])
    expect((await admin.tryModel(input)).error.code).toBe('RESOURCE_NOT_FOUND');
  expect((await admin.tryModel({})).error.message).toContain('either a model or a provider');
});

test('a provider that lists its models and fails its calls is not working, until a trial gets an answer', async () => {
  const good = async () => states((await service('llm-proxy')).providers).good;
  await tried({ provider: 'good' });
  expect(await good()).toBe('working');
  model.always({ status: 401 });
  await chat('good/a');
  expect(await good()).toBe('degraded');
  await chat('good/a');
  expect(await good()).toBe('down');
  model.reset();
  expect(await tried({ provider: 'good' })).toMatchObject([{ outcome: 'answered' }]);
  expect(await good()).toBe('working');
});

test('the command lists and tries models, shows calls, and notes a backup for the overview', async () => {
  const mana = (...args) => runMana(args, stack.env);
  expect(unwrap(await admin.lastBackup())).toEqual({ last: null, failedAt: null });
  const saved = JSON.parse((await mana('backup', 'one.backup', '--json')).output);
  const [list, trial, calls, again] = await Promise.all([
    mana('models'),
    mana('models', 'try', 'locked'),
    mana('calls', user.email, '--outcome', 'failed', '--limit', '1'),
    mana('backup', 'one.backup'),
  ]);
  expect(list.output).toMatch(/^keyless +not_configured .*set UNSET_KEY/m);
  expect(trial).toEqual({ code: 1, output: expect.stringMatching(/check LOCKED_KEY \(401: Incorrect/) });
  expect(calls.output).toMatch(/example.org +chat +good\/a .*failed: account\nFor earlier ones/);
  expect(again.code).toBe(1);
  expect(unwrap(await admin.lastBackup())).toMatchObject({
    last: { bytes: saved.bytes },
    failedAt: expect.any(String),
  });
  expect((await mana('overview', '--days', '7')).output).toMatch(
    /Users: 2\. .* 2 model calls, 2 errors\.\nLast backup: 20.* FAILED[\s\S]*account +good\/a +2/,
  );
});

test('health and doctor know providers and mounts, and readiness depends on neither', async () => {
  const { services, mounts } = unwrap(await admin.health());
  expect(states(services)).toMatchObject({
    credits: 'working',
    'llm-proxy': 'degraded',
    geocoding: 'degraded',
  });
  expect(states(services.flatMap(({ providers = [] }) => providers))).toMatchObject({
    locked: 'down',
    gone: 'down',
    keyless: 'not_configured',
    'photon-self': 'down',
    offline: 'working',
  });
  expect(states(mounts)).toEqual({ '/bare': 'working', '/unready': 'down', '/half': 'degraded' });

  await configure('gone', 'keyless');
  expect(await service('llm-proxy')).toMatchObject({ state: 'down', problem: 'every provider is down' });
  expect((await stack.api('GET', '/health/ready')).status).toBe(200);
  const { code, output } = await runMana(['doctor'], stack.env);
  expect(code).toBe(1);
  for (const line of [
    /^FAIL +llm-proxy +down: every provider is down/m,
    /^ok +llm-proxy keyless +not set up: set UNSET_KEY/m,
    /^WARN +geocoding photon-self +down: it cannot be reached/m,
    /^FAIL +mount \/unready .*503/m,
  ])
    expect(output).toMatch(line);

  await configure('keyless');
  expect((await service('llm-proxy')).state).toBe('not_configured');
  expect((await runMana(['doctor'], stack.env)).output).toMatch(/^ok +llm-proxy +not set up/m);
  await configure('good', 'gone');
  expect((await runMana(['doctor'], stack.env)).output).toMatch(/^FAIL +llm-proxy gone +down/m);
  await configure('good', 'keyless');
  expect((await service('llm-proxy')).state).toBe('working');
});
