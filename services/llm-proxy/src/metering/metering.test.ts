import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test';
import { eventually, internalApi, newUserId, startService } from '@mana/testkit';
import { startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import fc from 'fast-check';
import { service } from '../main.ts';
import { FREE, gate, HELLO, PAID, readStream, readUntil, startRig } from '../proxy.fixture.ts';
import { costOf, outputWithin, priceOf, worstCostOf } from './price.ts';

const model = startModelServer();
let rig;
let replica;

beforeAll(async () => {
  rig = await startRig();
  rig.configure({
    providers: { p: { url: model.baseUrl }, ollama: { url: model.baseUrl, kind: 'ollama' } },
    models: {
      'ollama/*': FREE,
      'ollama/big': PAID,
      'p/paid': PAID,
      'p/free': FREE,
      'p/odd': { input: 0.1, output: 0.2 },
      'p/output': { input: 0, output: 100_000 },
    },
    default: 'p/paid',
  });
  replica = await startService(service, rig.proxy.env);
});
beforeEach(() => model.reset());
afterAll(async () => {
  await replica.stop();
  await Promise.all([rig.stop(), model.stop()]);
});

const settled = (user, balance) =>
  eventually(async () => expect(await user.balance()).toMatchObject({ balance, reserved: 0 }));

test('the worst case is held during the call, and the true cost is charged', async () => {
  const user = await rig.user(1, { app_id: 'notes' });
  const { wait, open } = gate();
  model.next({ wait, usage: { prompt: 13, completion: 7 } });
  const reply = user.chat({ max_tokens: 50, n: 2 });
  await eventually(() => model.requests.length === 1);
  // 5 bytes and 104 tokens of framing at 100, and twice 50 tokens at 200.
  expect((await user.balance()).reserved).toBe(0.0309);
  open();
  await reply;
  await settled(user, 0.9973);
  expect(await user.charges()).toMatchObject([
    {
      amount: -0.0027,
      appId: 'notes',
      metadata: { model: 'p/paid', promptTokens: 13, completionTokens: 7, estimated: false },
    },
  ]);
  expect(await rig.metric('mana_llm_tokens_total', 'p/paid', 'input')).toBe(13);
  expect(await rig.metric('mana_llm_tokens_total', 'p/paid', 'output')).toBe(7);
  expect(await rig.metric('mana_llm_cost_credits_total', 'p/paid')).toBe(0.0027);
});

test('fractional prices add up exactly, and a fraction of a millionth is rounded up', async () => {
  const user = await rig.user(1);
  model.next({ usage: { prompt: 10, completion: 10 } }, { usage: { prompt: 1, completion: 1 } });
  expect((await user.chat({ model: 'p/odd' })).headers.get('x-mana-llm-cost')).toBe('0.000003');
  await user.chat({ model: 'p/odd' });
  await settled(user, 0.999996);
});

test('the output that a hold allows costs no more than the hold, and one token more would', () => {
  const credits = fc.integer({ min: 1, max: 1e10 }).map((millionths) => millionths / 1e6);
  fc.assert(
    fc.property(
      credits,
      credits,
      credits,
      fc.nat(1e6),
      fc.nat(1e9),
      (input, output, cacheWrite, tokens, spare) => {
        const price = priceOf({ input, output, cacheWrite });
        const held = worstCostOf(price, tokens, 0) + spare;
        const cap = outputWithin(price, tokens, held);
        const dearest = (count) =>
          Math.max(
            ...[0, tokens].map((written) =>
              costOf(price, { input: tokens, output: count, cacheWriteHour: written }),
            ),
          );
        return dearest(cap) <= held && dearest(cap + 1) > held;
      },
    ),
    { seed: 4 },
  );
});

test('with no limit from the caller, the one sent is what the balance covers', async () => {
  const poor = await rig.user(0.02);
  model.always({ usage: { prompt: 109, completion: 5000 } });
  expect((await poor.chat()).body.choices[0].finish_reason).toBe('length');
  await settled(poor, 0.0001);
  const rich = await rig.user(100);
  await rich.chat();
  await rich.chat({ max_tokens: 5000 });
  await rich.chat({ model: 'p/odd' });
  await rich.chat({ model: 'p/free' });
  expect(model.requests.map(({ body }) => body.max_completion_tokens)).toEqual([
    45,
    1000,
    1000,
    4096,
    undefined,
  ]);
});

test('an unaffordable request never reaches the provider', async () => {
  const user = await rig.user(0.02);
  for (const stream of [false, true]) {
    expect(await user.chat({ stream, max_tokens: 100 })).toMatchObject({
      status: 402,
      body: { error: { code: 'INSUFFICIENT_CREDITS', details: { required: 0.0309, available: 0.02 } } },
    });
  }
  expect((await user.chat({ messages: [{ role: 'user', content: 'long '.repeat(100) }] })).status).toBe(402);
  expect(model.requests).toEqual([]);
});

test.each([
  ['a balance', 10, {}],
  ['an API key’s limit', 1000, { key_id: newUserId(), scopes: ['llm'], credit_limit: 10 }],
])(
  '200 requests at once over two replicas spend no more than %s that covers 10',
  async (_, credits, claims) => {
    const user = await rig.user(credits, claims);
    model.always({ usage: { prompt: 10, completion: 10 } });
    const replies = await Promise.all(
      Array.from({ length: 200 }, (_, index) =>
        (index % 2 ? replica : rig.proxy).api('POST', '/v1/chat/completions', {
          token: user.token,
          body: { model: 'p/output', messages: HELLO, max_tokens: 10, stream: index % 4 < 2 },
        }),
      ),
    );
    const count = (status) => replies.filter((reply) => reply.status === status).length;
    expect([count(200), count(402), model.requests.length]).toEqual([10, 190, 10]);
    await settled(user, credits - 10);
  },
);

test('with no usage the cost is estimated and marked', async () => {
  const user = await rig.user(1);
  model.next({ text: 'x'.repeat(40), usage: false });
  expect((await user.chat()).body.mana).toEqual({ model: 'p/paid', cost: 0.0022, estimated: true });
  await settled(user, 0.9978);
  expect(await user.charges()).toMatchObject([{ metadata: { estimated: true } }]);
});

test('a cost above the hold is charged in full, but never past the balance', async () => {
  model.always({ usage: { prompt: 5000, completion: 1 } });
  for (const [credits, left] of [
    [1, 0.4998],
    [0.1, 0],
  ]) {
    const user = await rig.user(credits);
    await user.chat({ max_tokens: 1 });
    await settled(user, left);
    expect((await user.balance()).owed).toBe(0);
  }
});

test('a caller cannot block the charge above the hold by using up its idempotency key', async () => {
  const user = await rig.user(1);
  const { wait, open } = gate();
  model.next({ wait, usage: { prompt: 5000, completion: 1 } });
  const reply = user.chat({ max_tokens: 1 });
  await eventually(() => model.requests.length === 1);
  // Reservations are numbered like transactions, so their owner can tell their ids.
  const credits = internalApi(rig.others.env, 'credits');
  const { reservations } = (await credits('GET', `/api/v1/internal/user-data/${user.id}`)).body;
  const body = { amount: 0.1, appId: 'x', description: 'x', idempotencyKey: `${reservations[0].id}:rest` };
  await credits('POST', '/api/v1/credits/use', { token: user.token, body });
  open();
  await reply;
  await settled(user, 0.3998);
});

test('a server that ignores the output limit is paid for every piece, and gets the other field from then on', async () => {
  const deaf = startModelServer({ kind: 'llamacpp' });
  const LLM_CONFIG = writeLlmConfig({ providers: { p: { url: deaf.baseUrl } }, models: { 'p/paid': PAID } });
  const proxy = await startService(service, { ...rig.proxy.env, LLM_CONFIG });
  const { token } = await rig.user(1);
  const body = { model: 'p/paid', messages: HELLO, max_tokens: 2 };
  const chat = (fields) => proxy.api('POST', '/v1/chat/completions', { token, body: { ...body, ...fields } });
  deaf.next({ text: 'word '.repeat(100).trim(), failAfter: 100 });
  const [cut, next] = [await chat({ stream: true }), await chat()];
  await Promise.all([proxy.stop(), deaf.stop()]);
  expect([readStream(cut.body).mana.cost, next.body.usage.completion_tokens]).toEqual([0.0202, 2]);
});

test('a document or a video cannot pass at the price of an image', async () => {
  const user = await rig.user(1);
  for (const type of ['application/pdf', 'video/mp4', '']) {
    const content = [{ type: 'image_url', image_url: { url: `data:${type};base64,AAAA` } }];
    expect((await user.chat({ messages: [{ role: 'user', content }] })).status).toBe(400);
  }
  expect(model.requests).toEqual([]);
});

test.each([
  'Big',
  'big:latest',
  'BIG:Latest',
  'library/big',
  'https://registry.ollama.ai/library/big:latest',
])('a priced model does not get the price of a pattern when it is spelt %s', async (name) => {
  const user = await rig.user();
  expect((await user.chat({ model: `ollama/${name}` })).status).toBe(402);
  expect((await user.chat({ model: `ollama/${name.replace(/big/i, 'bigger')}` })).status).toBe(200);
});

test('a long stream extends its hold', async () => {
  // Extended every two seconds, which leaves four for a stall.
  const brief = await startService(service, { ...rig.proxy.env, LLM_HOLD_SECONDS: '6' });
  const user = await rig.user(1);
  const { wait, open } = gate();
  model.next({ beforePiece: (index) => index === 1 && wait });
  const reply = brief.api('POST', '/v1/chat/completions', {
    token: user.token,
    body: { messages: HELLO, stream: true },
  });
  await eventually(() => model.requests.length === 1);

  // Once a later hold of the same span has expired, so would this one have.
  const body = { userId: user.id, amount: 0.5, reason: 'marker', ttlSeconds: 6 };
  const marker = await internalApi(rig.others.env, 'credits')('POST', '/api/v1/internal/credits/reserve', {
    body,
  });
  expect(marker.status).toBe(200);
  await eventually(async () => (await user.balance()).reserved < 0.5);
  expect((await user.balance()).reserved).toBe(0.2109);
  open();
  await reply;
  await settled(user, 0.998);
  await brief.stop();
});

test('while credits is down, free models work, priced ones are refused, and a finished answer is charged later', async () => {
  const user = await rig.user(1);
  const { wait, open } = gate();
  model.next({ beforePiece: (index) => index === 1 && wait });
  const { rest } = await readUntil(await user.open(), 'Hello');
  const credits = rig.others.get('credits');
  await credits.process().stop('SIGKILL');
  open();
  expect(readStream(await rest())).toMatchObject({ done: true, mana: { cost: 0.002 } });

  expect((await user.chat()).body.error.details.attempts).toMatchObject([{ reason: 'ledger_unavailable' }]);
  expect(model.requests).toHaveLength(1);
  expect((await user.chat({ model: 'p/free' })).body.mana.cost).toBe(0);

  // The replica that owes the charge goes away too; the other one finds it in the queue.
  await rig.proxy.stop();
  await credits.restart();
  await settled(user, 0.998);
  expect(await user.charges()).toHaveLength(1);
});
