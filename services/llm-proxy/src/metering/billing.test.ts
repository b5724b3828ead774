import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { connect } from 'node:net';
import { eventually, startService } from '@mana/testkit';
import { startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import fc from 'fast-check';
import { service } from '../main.ts';
import { FREE, gate, HELLO, NEVER, PAID, readStream, startRig } from '../proxy.fixture.ts';

const KINDS = ['openai', 'anthropic', 'gemini', 'openrouter', 'groq', 'together'];
const servers = Object.fromEntries(KINDS.map((kind) => [kind, startModelServer({ kind })]));
const model = servers.openrouter;
const THINKER = { ...PAID, maxOutput: 50_000, hidesReasoning: true };
/** 0.0002 for the prompt and 6 for the hidden reasoning, then 0.0002 a word. */
const THOUGHT = { text: 'One two three', usage: { prompt: 2, completion: 30_003, hidden: 30_000 } };
let rig;
let user;

function configure(provider = {}, models = {}) {
  rig.configure({
    providers: Object.fromEntries(
      KINDS.map((kind) => [kind, { kind, url: servers[kind].baseUrl, ...provider }]),
    ),
    models: { ...Object.fromEntries(KINDS.map((kind) => [`${kind}/*`, PAID])), ...models },
    default: 'openrouter/m',
  });
}
const think = (provider) => configure(provider, { 'openrouter/m': THINKER });
const settled = (cost) =>
  eventually(async () => {
    const { balance, reserved } = await user.balance();
    expect([Math.round((100 - balance) * 1e6) / 1e6, reserved]).toEqual([cost, 0]);
  });
const outcomes = (outcome) => rig.metric('mana_llm_attempts_total', '"openrouter"', outcome);
const uncharged = (reason) => rig.metric('mana_llm_uncharged_credits_total', 'openrouter/*', reason);

/** Sends a request on a socket of its own. `leave` returns once the proxy has seen that socket close. */
function send(fields, { path = '/v1/chat/completions', proxy = rig.proxy } = {}) {
  const body = JSON.stringify({ messages: HELLO, ...fields });
  const socket = connect(Number(new URL(proxy.url).port), '127.0.0.1').on('error', () => undefined);
  let heard = '';
  socket.on('data', (data) => {
    heard += data;
  });
  socket.write(
    `POST ${path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${user.token}\r\n` +
      `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  );
  return {
    socket,
    hears: (text) => eventually(() => heard.includes(text)),
    async leave() {
      await new Promise((resolve) => socket.on('close', resolve).end());
      await proxy.api('GET', '/health');
    },
  };
}
const received = (count = 1, server = model) =>
  eventually(() => server.requests[count - 1]?.billed !== undefined);

beforeAll(async () => {
  rig = await startRig();
});
beforeEach(async () => {
  for (const server of Object.values(servers)) server.reset();
  configure();
  user = await rig.user(100);
});
afterAll(() => Promise.all([rig, ...Object.values(servers)].map((part) => part.stop())));

describe.each([false, true])('with stream %p', (stream) => {
  const receipt = async (fields) => {
    const { body } = await user.chat({ stream, ...fields });
    return (stream ? readStream(body) : body).mana;
  };

  test('an empty answer costs its prompt, counted or not, and a count of the output alone is charged', async () => {
    model.next(
      { text: '', usage: { prompt: 100_000, completion: 0 } },
      { text: '', usage: false },
      { usage: { prompt: 0, completion: 500 } },
    );
    expect([await receipt(), await receipt(), await receipt()]).toMatchObject([
      { cost: 10, estimated: false },
      { cost: 0.0002, estimated: true },
      { cost: 0.1002, estimated: true },
    ]);
    await settled(10.1004);
  });

  test('a prompt that was sent is charged when its caller leaves, and one still in the queue is not', async () => {
    configure({ concurrency: 1 });
    model.next({ wait: NEVER });
    const request = { stream, messages: [{ role: 'user', content: 'word'.repeat(87_500) }] };
    const sent = send(request);
    await received();
    const queued = send(request);
    await eventually(async () => (await rig.metric('mana_llm_queued_requests', '"openrouter"')) === 1);
    await queued.leave();
    await sent.leave();
    await settled(8.75);
    await eventually(() => model.requests[0].cancelled);
    expect(model.requests).toHaveLength(1);
    expect(await user.charges()).toMatchObject([{ metadata: { promptTokens: 87_500, estimated: true } }]);
  });

  test('a provider’s failure is free, and what it may have billed is counted', async () => {
    const reasons = ['timeout', 'bad_reply', 'rate_limited'];
    const before = await Promise.all(reasons.map(uncharged));
    const usage = { prompt_tokens: 1000, completion_tokens: 500 };
    for (const [reply, provider] of [
      [{ wait: NEVER }, { timeoutSeconds: 0.05 }],
      [Response.json({ choices: [], usage })],
      [{ status: 429 }],
    ]) {
      configure(provider);
      model.always(reply);
      expect((await user.chat({ stream })).status).toBe(503);
    }
    await settled(0);
    for (const [index, cost] of [0.0002, 0.2, 0].entries())
      expect((await uncharged(reasons[index])) - before[index]).toBeCloseTo(cost, 6);
  });

  test.each([
    ['the model', THINKER, {}],
    ['the request', { ...THINKER, hidesReasoning: false }, { reasoning: { exclude: true } }],
  ])('reasoning that %s hides is paid by a caller who leaves first', async (_, entry, fields) => {
    configure({}, { 'openrouter/m': entry });
    const { wait, open } = gate();
    model.next({ ...THOUGHT, wait });
    const call = send({ stream, ...fields });
    await received();
    await call.leave();
    open();
    await settled(6.0008);
  });

  test('a model that fails after its caller has left costs nothing, and a free one is not read on', async () => {
    configure({}, { 'openrouter/m': THINKER, 'openrouter/free': { ...THINKER, ...FREE } });
    const { wait, open } = gate();
    model.next({ wait, status: 500 }, { wait: NEVER });
    for (const [index, name] of ['openrouter/m', 'openrouter/free'].entries()) {
      const call = send({ stream, model: name });
      await eventually(() => model.requests.length > index);
      await call.leave();
    }
    await eventually(() => model.requests[1].cancelled);
    open();
    await settled(0);
  });

  test('a budget for reasoning is held for, where it is sent', async () => {
    const fields = { stream, max_tokens: 1, reasoning: { max_tokens: 30_000 } };
    const poor = await rig.user(0.02);
    expect((await poor.chat(fields)).body.error.details.required).toBe(6.0111);
    expect((await poor.chat({ ...fields, max_tokens: undefined })).status).toBe(402);
    expect((await poor.chat({ ...fields, model: 'groq/m' })).status).toBe(200);
    expect(model.requests).toEqual([]);

    // 0.0109 for the prompt and 6 for the reasoning leave room for 45 tokens.
    model.always({ usage: { prompt: 109, completion: 99_999 } });
    user = await rig.user(6.02);
    expect((await receipt({ ...fields, max_tokens: undefined })).cost).toBe(6.0199);
    expect(rig.proxy.logs()).not.toContain('passed its output limit');
  });

  test('cached input has its own prices, and the dearest is held', async () => {
    configure({}, { 'openrouter/m': { ...PAID, cacheRead: 10, cacheWrite: 125, cacheWriteHour: 200 } });
    const { wait, open } = gate();
    model.always({ wait, usage: { prompt: 100, completion: 5, cacheRead: 70, cacheWrite: 20 } });
    const paid = receipt({ max_tokens: 5 });
    await received();
    expect((await user.balance()).reserved).toBe(0.0228);
    open();
    expect((await paid).cost).toBe(0.0052);
    expect(await user.charges()).toMatchObject([
      { metadata: { promptTokens: 100, cacheReadTokens: 70, cacheWriteTokens: 20 } },
    ]);
    const listed = await rig.proxy.api('GET', '/v1/models/openrouter/m', { token: user.token });
    expect(listed.body.pricing).toMatchObject({ cacheRead: 10, cacheWrite: 125, cacheWriteHour: 200 });
    expect((await receipt({ model: 'openrouter/plain' })).cost).toBe(0.011);
    const content = [{ type: 'text', text: 'Hello', cache_control: { type: 'ephemeral', ttl: '1h' } }];
    expect((await receipt({ messages: [{ role: 'user', content }] })).cost).toBe(0.0067);
  });
});

test.each([
  [{ prompt_cache_hit_tokens: 70 }, 0.0037],
  [{ cached_tokens: 70 }, 0.0037],
  [{ cache_read_input_tokens: 70, cache_creation_input_tokens: 20 }, 0.0042],
  [{ cache_creation_input_tokens: 20, cache_creation: { ephemeral_1h_input_tokens: 8 } }, 0.0111],
  [{ prompt_tokens_details: { cached_tokens: 5000 } }, 0.001],
  [{ prompt_tokens_details: { cached_tokens: -5, cache_write_tokens: 'many' } }, 0.01],
])('cached tokens reported as %j cost %d', async (fields, cost) => {
  configure({}, { 'openrouter/m': { ...PAID, cacheRead: 10, cacheWrite: 125, cacheWriteHour: 200 } });
  const choices = [{ message: { content: '' }, finish_reason: 'stop' }];
  model.next(Response.json({ choices, usage: { prompt_tokens: 100, completion_tokens: 0, ...fields } }));
  expect((await user.chat()).body.mana.cost).toBe(cost);
});

test('embeddings are charged when their caller leaves, and by a total that comes alone', async () => {
  const request = { model: 'openrouter/e', input: [Array(1000).fill(7)] };
  model.next({ wait: NEVER }, Response.json({ data: [{ embedding: [1] }], usage: { total_tokens: 2000 } }));
  const call = send(request, { path: '/v1/embeddings' });
  await received();
  await call.leave();
  await settled(0.1);
  await rig.proxy.api('POST', '/v1/embeddings', { token: user.token, body: request });
  await settled(0.3);
});

test('of embeddings that are sent in shares, only the shares that went out are charged', async () => {
  servers.gemini.next({ usage: { prompt: 700, completion: 0 } }, { wait: NEVER });
  const call = send({ model: 'gemini/e', input: Array(1000).fill('word') }, { path: '/v1/embeddings' });
  await received(2, servers.gemini);
  await call.leave();
  await settled(0.08);
});

test('shares of embeddings that were billed before a refusal show in the metric', async () => {
  const lost = () => rig.metric('mana_llm_uncharged_credits_total', 'gemini/*', 'rate_limited');
  servers.gemini.next({ usage: { prompt: 700, completion: 0 } }, { status: 429 });
  const body = { model: 'gemini/e', input: Array(101).fill('word') };
  await rig.proxy.api('POST', '/v1/embeddings', { token: user.token, body });
  await settled(0);
  expect(await lost()).toBe(0.07);
});

test('a whole reply that the provider finishes anyway is charged in full, and a stream is still cancelled', async () => {
  configure({ finishesReplies: true });
  const { wait, open } = gate();
  model.always({ wait, usage: { prompt: 2, completion: 900 } });
  for (const [index, stream] of [false, true].entries()) {
    const call = send({ stream });
    await received(index + 1);
    await call.leave();
  }
  await eventually(() => model.requests[1].cancelled);
  open();
  await settled(0.1804);
});

test('a thought that a client sends back under three names is estimated once', async () => {
  const text = 'word'.repeat(1000);
  const thought = { reasoning: text, reasoning_content: text, reasoning_details: [{ text }] };
  model.next({ text: '', usage: false });
  await user.chat({ messages: [{ role: 'assistant', content: 'Hi', ...thought }, ...HELLO] });
  expect(await user.charges()).toMatchObject([{ metadata: { promptTokens: 1005 } }]);
});

test('an alias that names a variant with no price of its own goes on without it, and the log says so', async () => {
  const file = {
    providers: { openrouter: { kind: 'openrouter', url: model.baseUrl } },
    models: { 'openrouter/*': PAID },
    aliases: {
      search: { chain: ['openrouter/m:online', 'openrouter/m'] },
      only: { chain: ['openrouter/m:online'] },
    },
    default: 'openrouter/m:online',
  };
  const proxy = await startService(service, { ...rig.proxy.env, LLM_CONFIG: writeLlmConfig(file) });
  const logged = proxy.logs();
  await proxy.stop();
  expect(logged).toMatch(/openrouter\/m:online.*needs an entry/);
  rig.configure(file);
  expect((await user.chat({ model: 'search' })).body.model).toBe('openrouter/m');
  for (const name of ['only', undefined]) {
    expect(await user.chat({ model: name })).toMatchObject({
      status: 404,
      body: { message: expect.stringContaining('price') },
    });
  }
});

test('a variant has its base model’s price and tier, and one with a surcharge needs an entry', async () => {
  configure(
    {},
    {
      'openrouter/dear': { ...PAID, minTier: 'founder' },
      'openrouter/m': { ...PAID, input: 1000 },
      'openrouter/m:online': { ...PAID, input: 2000 },
      'openrouter/m:nitro': { ...PAID, input: 3000 },
      'openrouter/m:free': FREE,
    },
  );
  const expected = {
    'dear:nitro': 403,
    'Dear:FLOOR:exacto': 403,
    'dear:free': 403,
    'dear:online': 404,
    'dear:online:nitro': 404,
    'dear@preset/mine': 404,
    'other:online': 404,
    'other:thinking': 404,
    'other:nitro': 0.002,
    'm:floor': 0.011,
    'm:floor:online': 0.021,
    'm:nitro:nitro': 0.031,
    'm:free:floor': 0,
  };
  const found = {};
  for (const name of Object.keys(expected)) {
    const { status, body } = await user.chat({ model: `openrouter/${name}` });
    found[name] = body.mana?.cost ?? status;
  }
  expect(found).toEqual(expected);
  expect(model.requests[0].body.model).toBe('other:nitro');
});

describe('reading on for a caller who has left', () => {
  async function leaveAfterOneWord(reply, fields, options) {
    model.next(reply);
    const call = send({ stream: true, ...fields }, options);
    await call.hears('One');
    await call.leave();
  }

  test('ends when the provider is silent', async () => {
    think({ timeoutSeconds: 2 });
    await leaveAfterOneWord({ ...THOUGHT, beforePiece: (index) => index === 1 && NEVER });
    await settled(0.0004);
  });

  test('ends when the provider trickles for four time-outs', async () => {
    think({ timeoutSeconds: 1 });
    await leaveAfterOneWord({ text: 'One '.repeat(10_000), beforePiece: () => Bun.sleep(20) });
    await eventually(() => model.requests[0].cancelled);
  });

  test('ends when the provider passes the output limit', async () => {
    think();
    const { wait, open } = gate();
    const beforePiece = (index) => (index === 1 && wait) || (index === 11 && NEVER);
    await leaveAfterOneWord({ text: 'One '.repeat(20), beforePiece }, { max_tokens: 10 });
    open();
    await settled(0.0024);
  });

  test('does not begin where the provider has passed the output limit already', async () => {
    think();
    model.next({ text: `${'One '.repeat(10)}Two Three`, beforePiece: (index) => index === 11 && NEVER });
    const call = send({ stream: true, max_tokens: 10 });
    await call.hears('Two');
    await call.leave();
    await settled(0.0024);
  });

  test('ends at a shutdown, which itself costs a waiting caller nothing', async () => {
    think();
    const proxy = await startService(service, { ...rig.proxy.env, SHUTDOWN_TIMEOUT_MS: '1000' });
    await eventually(
      async () => (await proxy.api('GET', '/v1/aliases', { token: user.token })).status === 200,
    );
    await leaveAfterOneWord({ ...THOUGHT, beforePiece: (index) => index === 1 && NEVER }, {}, { proxy });
    model.always({ wait: NEVER });
    for (const stream of [false, true]) send({ stream }, { proxy });
    await received(3);
    await proxy.stop();
    await settled(0.0004);
  });

  test('is not held up by one who only stops reading', async () => {
    think();
    const dropped = await outcomes('cancelled');
    const usage = { prompt: 2, completion: 40_000, hidden: 30_000 };
    model.next({ text: Array(1000).fill('x'.repeat(32_000)), usage });
    const { socket } = send({ stream: true });
    socket.pause();
    await settled(8.0002);
    socket.destroy();
    expect(await outcomes('cancelled')).toBe(dropped);
  });
});

test('whenever the caller leaves, the ledger charges what the provider bills, or the documented estimate', async () => {
  const price = { ...PAID, maxOutput: 5000, cacheRead: 10 };
  configure(
    {},
    Object.fromEntries(
      KINDS.flatMap((kind) => [
        [`${kind}/open`, price],
        [`${kind}/hiding`, { ...price, hidesReasoning: true }],
      ]),
    ),
  );
  const costOf = ({ prompt, completion, cacheRead = 0 }) =>
    (prompt - cacheRead) * 100 + cacheRead * 10 + completion * 200;
  const scenario = fc.record({
    kind: fc.constantFrom(...KINDS),
    stream: fc.constantFrom(true, true, false),
    hidden: fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 3000 })),
    bytes: fc.integer({ min: 20, max: 4000 }),
    bytesPerToken: fc.integer({ min: 1, max: 6 }),
    cacheRead: fc.nat(3),
    words: fc.nat(4),
    // Before the status line, before one of the words, before the usage, or never.
    moment: fc.integer({ min: -1, max: 5 }),
  });
  const seen = new Set();

  await fc.assert(
    fc.asyncProperty(
      scenario,
      async ({ kind, stream, hidden, bytes, bytesPerToken, cacheRead, words, moment }) => {
        const server = servers[kind];
        server.reset();
        user = await rig.user(100);
        const stays = moment > words;
        const heard = stream ? Math.max(0, moment) : 0;
        const [reached, { wait, open }] = [gate(), gate()];
        const pause = () => {
          reached.open();
          return wait;
        };
        server.next(() => ({
          text: Array.from({ length: words }, (_, index) => `w${index}. `),
          usage: { prompt: Math.ceil(bytes / bytesPerToken), completion: hidden + words, hidden, cacheRead },
          wait: !stays && (moment < 0 || !stream) && pause(),
          beforePiece: (index) => index === moment && pause(),
          beforeUsage: () => moment === words && pause(),
        }));

        const messages = [{ role: 'user', content: 'x'.repeat(bytes) }];
        const request = { model: `${kind}/${hidden ? 'hiding' : 'open'}`, stream, messages };
        if (stays) await user.chat(request);
        else {
          const call = send(request);
          await reached.wait;
          if (heard > 0) await call.hears(`w${heard - 1}. `);
          await call.leave();
          if (!hidden) await eventually(() => server.requests[0].cancelled);
          open();
        }

        const [charge] = await eventually(
          async () => (await user.balance()).reserved === 0 && user.charges(),
        );
        const { billed } = server.requests[0];
        const estimated = !stays && !hidden;
        const likely = { prompt: Math.ceil(bytes / 4), completion: stream ? billed.completion : 0 };
        // Anthropic counts the prompt and one token as its stream starts, which a caller may just miss.
        const startSeen = heard > 0 || !charge.metadata.estimated;
        if (estimated && kind === 'anthropic' && stream && moment >= 0 && startSeen) {
          const completion = Math.max(billed.completion, Math.min(words, 1));
          expect(charge.amount).toBe(-costOf({ ...billed, completion }) / 1e6);
          seen.add('counted at the start');
        } else {
          const due = estimated ? likely : billed;
          expect(charge).toMatchObject({ amount: -costOf(due) / 1e6, metadata: { estimated } });
        }
        seen.add([stream, hidden > 0, stays].join());
      },
    ),
    { seed: 15, numRuns: 100, endOnFailure: true },
  );
  expect(seen.size).toBe(9);
});
