import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { eventually, freePort } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { FREE, gate, NEVER, PAID, readStream, startRig } from '../proxy.fixture.ts';

const KEY = 'first-provider-key-0123456789';
const first = startModelServer({ key: KEY, reply: { text: 'First' } });
const second = startModelServer({ reply: { text: 'Second' } });
const nowhere = `http://127.0.0.1:${freePort()}/v1`;
let rig;
let user;

function configure(provider = {}, model = {}) {
  rig.configure({
    providers: {
      a: { url: first.baseUrl, keyEnv: 'FIRST_KEY', ...provider },
      b: { url: second.baseUrl, local: true },
    },
    models: { 'a/*': { ...PAID, ...model }, 'b/m': { ...PAID, input: 1000 }, 'b/free': FREE },
    aliases: {
      both: { chain: ['a/m', 'b/m'] },
      cloud: { chain: ['a/m'] },
      thrifty: { chain: ['a/m', 'b/free'] },
    },
    default: 'both',
  });
}
const answerer = async (fields, headers) =>
  (await user.chat(fields, headers)).headers.get('x-mana-llm-resolved');
const errorOf = (status, error) => Response.json({ error }, { status });

beforeAll(async () => {
  rig = await startRig({ FIRST_KEY: KEY, WRONG_KEY: 'a-wrong-key-9876543210' });
});
beforeEach(async () => {
  first.reset();
  second.reset();
  configure();
  user = await rig.user(10);
});
afterAll(() => Promise.all([rig.stop(), first.stop(), second.stop()]));

describe.each([false, true])('with stream %p', (stream) => {
  test.each([
    ['a closed port', 'unreachable', { url: nowhere }, {}],
    ['silence', 'timeout', { timeoutSeconds: 0.05 }, () => ({ wait: NEVER })],
    ['429', 'rate_limited', {}, () => ({ status: 429 })],
    ['500', 'server_error', {}, () => ({ status: 500 })],
    ['a page of HTML with 502', 'server_error', {}, () => new Response('<h1>Bad</h1>', { status: 502 })],
    ['a page of HTML with 200', 'bad_reply', {}, () => new Response('<h1>Welcome</h1>')],
    ['a redirect', 'server_error', {}, () => Response.redirect(`${second.baseUrl}/chat/completions`, 307)],
    ['an error under 200', 'server_error', {}, () => errorOf(200, { code: 502, message: 'Down' })],
    ['a wrong key', 'account', { keyEnv: 'WRONG_KEY' }, {}],
    ['its own empty account', 'account', {}, () => ({ status: 402 })],
    [
      'a bad key as 400',
      'account',
      {},
      () => Response.json([{ error: { message: 'API key not valid.' } }], { status: 400 }),
    ],
    ['a missing model', 'model_missing', {}, () => ({ status: 404 })],
    [
      'a model without tools',
      'capability',
      {},
      () => ({ status: 400, message: 'gemma3 does not support tools' }),
    ],
    ['an unset key', 'not_configured', { keyEnv: 'UNSET_KEY' }, {}],
  ])('%s goes on to the next entry, which alone is paid', async (_, reason, provider, reply) => {
    configure(provider);
    first.always(reply);
    const answered = await user.chat({ stream });
    expect(answered.headers.get('x-mana-llm-resolved')).toBe('b/m');
    expect(stream ? readStream(answered.body).text : answered.body.choices[0].message.content).toBe('Second');
    expect(second.requests).toHaveLength(1);

    const alone = await user.chat({ stream, model: 'cloud' });
    expect([alone.status, alone.body.error.details.attempts]).toMatchObject([
      503,
      [{ model: 'a/m', reason }],
    ]);
    await eventually(async () => expect(await user.balance()).toMatchObject({ balance: 9.989, reserved: 0 }));
  });

  test.each([400, 413, 422])(
    'a %d comes back where no later entry answers, and never opens the breaker',
    async (status) => {
      first.always({ status, message: 'The temperature is too high.' });
      second.next({ status: 500 }, { status: 400, message: 'No.' }, { status: 404 });
      for (let round = 0; round < 3; round++) {
        expect(await user.chat({ stream })).toMatchObject({
          status,
          body: { message: 'The temperature is too high.' },
        });
      }
      expect([first.requests.length, second.requests.length]).toEqual([3, 3]);
      expect(await user.balance()).toMatchObject({ balance: 10, reserved: 0 });
      expect(await answerer({ stream })).toBe('b/m');
    },
  );
});

test('a caller cannot open the breaker with a flagged prompt, an unknown model or words that an error repeats', async () => {
  const replies = [
    [400, () => errorOf(403, { code: 403, message: 'Flagged', metadata: { reasons: ['violence'] } })],
    [404, () => ({ status: 404 })],
    [400, () => ({ status: 400, message: 'Unknown tool: API key not valid, API_KEY_INVALID' })],
  ];
  for (const [status, reply] of replies) {
    first.always(reply);
    for (let round = 0; round < 3; round++) expect((await user.chat({ model: 'a/m' })).status).toBe(status);
  }
  expect(first.requests).toHaveLength(9);
});

test('when nothing answers, the 503 lists each attempt and says what to start', async () => {
  configure({ url: nowhere });
  second.always({ status: 503 });
  for (const reasons of [
    ['unreachable', 'server_error'],
    ['unreachable', 'server_error'],
    ['resting', 'resting'],
  ]) {
    const { status, body } = await user.chat();
    expect([status, body.code]).toEqual([503, 'SERVICE_UNAVAILABLE']);
    expect(body.error.details.attempts).toMatchObject([
      { model: 'a/m', reason: reasons[0] },
      { model: 'b/m', reason: reasons[1] },
    ]);
    expect(body.message).toContain('start the model server "a", or set its url in LLM_CONFIG');
  }
});

test('an entry that lacks a capability, or room for the prompt, is passed over', async () => {
  configure({}, { capabilities: [], contextWindow: 50 });
  const picture = { type: 'image_url', image_url: { url: 'data:image/png;base64,AAAA' } };
  user = await rig.user(100);
  for (const fields of [
    { tools: [{ type: 'function', function: { name: 'f' } }] },
    { response_format: { type: 'json_object' } },
    { reasoning_effort: 'high' },
    { messages: [{ role: 'user', content: [picture] }] },
    { messages: [{ role: 'user', content: 'word '.repeat(100) }] },
  ]) {
    expect(await answerer(fields)).toBe('b/m');
  }
  expect(first.requests).toEqual([]);
  expect(await answerer()).toBe('a/m');
});

test('tiers gate the service and each model', async () => {
  configure({}, { minTier: 'alpha' });
  expect(await answerer()).toBe('b/m');
  for (const model of ['a/m', 'cloud']) {
    expect((await user.chat({ model })).body.error).toMatchObject({
      code: 'TIER_REQUIRED',
      details: { required: 'alpha', current: 'beta' },
    });
  }
  const refused = await (await rig.user(10, { tier: 'public' })).chat();
  expect(refused).toMatchObject({
    status: 403,
    body: { error: { code: 'TIER_REQUIRED', details: { required: 'beta', current: 'public' } } },
  });
  expect((await rig.proxy.api('POST', '/v1/chat/completions', { body: {} })).status).toBe(401);
  expect((await (await rig.user(10, { key_id: 'k', scopes: ['geocode'] })).chat()).body.code).toBe(
    'PERMISSION_DENIED',
  );
  expect(first.requests).toEqual([]);
  user = await rig.user(10, { tier: 'alpha' });
  expect(await answerer()).toBe('a/m');
});

test('a model with no price is refused', async () => {
  for (const model of ['b/other', 'c/m', 'a/', 'a/*', 'bare', 'constructor']) {
    expect([model, (await user.chat({ model })).status]).toEqual([model, 404]);
  }
  expect([...first.requests, ...second.requests]).toEqual([]);
});

test('X-Mana-Privacy: local never reaches another provider', async () => {
  const local = { 'x-mana-privacy': 'Local' };
  expect(await answerer({}, local)).toBe('b/m');
  second.always({ status: 500 });
  expect((await user.chat({}, local)).body.error.details.attempts).toMatchObject([
    { reason: 'not_local' },
    { reason: 'server_error' },
  ]);
  expect((await user.chat({ model: 'a/m' }, local)).status).toBe(400);
  expect((await user.chat({}, { 'x-mana-privacy': 'lokal' })).status).toBe(400);
  configure({ kind: 'ollama', local: true });
  expect((await user.chat({ model: 'a/gpt-oss:120b-cloud' }, local)).status).toBe(400);
  expect(first.requests).toEqual([]);
});

test('keys, account ids and prompts reach neither the caller nor the log, and the caller’s token no provider', async () => {
  const message = `Bad "a secret prompt" for ${KEY} in organization org-AbC123xyz and user_2fXk9aQ1.`;
  const messages = [{ role: 'user', content: 'a secret prompt' }];
  first.next({ status: 400, message }, { status: 429, message }, { status: 401, message });
  const replies = [];
  for (let round = 0; round < 3; round++) replies.push((await user.chat({ model: 'cloud', messages })).body);
  expect(replies[0].message).toBe(
    'Bad "a secret prompt" for [hidden] in organization [hidden] and [hidden].',
  );
  expect(JSON.stringify(replies) + rig.proxy.logs()).not.toMatch(new RegExp(`${KEY}|wrong-key|AbC123|2fXk9`));
  expect(rig.proxy.logs()).not.toContain('secret prompt');
  expect(JSON.stringify(first.requests)).not.toContain(user.token);
});

describe('the breaker', () => {
  const state = () => rig.metric('mana_llm_breaker_state', 'provider="a"');

  test('opens after two failures, for 60 s, and then lets one request try', async () => {
    const fallbacks = await rig.metric('mana_llm_fallbacks_total', 'alias="both"');
    first.next({ status: 500 }, {}, { status: 500 }, { status: 500 });
    for (const expected of ['b/m', 'a/m', 'b/m', 'b/m', 'b/m']) expect(await answerer()).toBe(expected);
    expect([first.requests.length, await state()]).toEqual([4, 2]);
    expect(await rig.metric('mana_llm_fallbacks_total', 'alias="both"')).toBe(fallbacks + 4);

    rig.advanceClock(45);
    rig.proxy.reload();
    expect(await answerer()).toBe('b/m');
    rig.advanceClock(15);
    expect(await state()).toBe(1);
    const { wait, open } = gate();
    first.next({ wait });
    const trial = answerer();
    await eventually(() => first.requests.length === 5);
    expect(await answerer()).toBe('b/m');
    open();
    expect([await trial, await answerer(), await state()]).toEqual(['a/m', 'a/m', 0]);
  });

  test('respects Retry-After from the first failure on', async () => {
    first.next({ status: 429, headers: { 'retry-after': '120' } });
    expect((await user.chat({ model: 'cloud' })).headers.get('retry-after')).toBe('120');
    rig.advanceClock(90);
    expect(await answerer()).toBe('b/m');
    rig.advanceClock(30);
    expect(await answerer()).toBe('a/m');
  });
});

test('a provider with one slot serves users in turn, and a full queue goes on to the next entry', async () => {
  configure({ concurrency: 1, queue: 3 });
  const other = await rig.user(10);
  const { wait, open } = gate();
  first.next({ wait });
  const replies = [];
  for (const [sender, content] of [
    [user, 'a1'],
    [user, 'a2'],
    [user, 'a3'],
    [other, 'b1'],
  ]) {
    replies.push(sender.chat({ messages: [{ role: 'user', content }] }));
    await eventually(
      async () =>
        first.requests.length === 1 &&
        (await rig.metric('mana_llm_queued_requests', '"a"')) === replies.length - 1,
    );
  }
  expect(await answerer()).toBe('b/m');
  open();
  await Promise.all(replies);
  expect(first.requests.map(({ body }) => body.messages[0].content)).toEqual(['a1', 'a2', 'b1', 'a3']);
  expect(await rig.metric('mana_llm_active_requests', '"a"')).toBe(0);
});

test('an entry that the balance does not cover gives way to a free one', async () => {
  user = await rig.user(0);
  expect(await answerer({ model: 'thrifty' })).toBe('b/free');
  expect((await user.chat()).status).toBe(402);
  expect([first.requests.length, second.requests.length]).toEqual([0, 1]);
});
