import { afterAll, beforeEach, describe, expect, test } from 'bun:test';
import Anthropic from '@anthropic-ai/sdk';
import { eventually } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import fc from 'fast-check';
import OpenAI from 'openai';
import { FREE, gate, HELLO, NEVER, PAID, readUntil, startRig } from '../proxy.fixture.ts';
import { APIS, conversations, replies } from './conversations.fixture.ts';
import { deltaStream, post, readEvents } from './events.fixture.ts';

const gpt = startModelServer();
const claude = startModelServer({ kind: 'anthropic' });
const gemini = startModelServer({ kind: 'gemini' });
const rig = await startRig({ LLM_KEEPALIVE_MS: '100' });
const CACHED = { ...PAID, cacheRead: 10 };

beforeEach(() => {
  for (const server of [gpt, claude, gemini]) server.reset();
  rig.configure({
    providers: {
      gpt: { url: gpt.baseUrl },
      claude: { kind: 'anthropic', url: claude.baseUrl },
      gemini: { kind: 'gemini', url: gemini.baseUrl, local: true },
    },
    models: {
      'gpt/m': CACHED,
      'gpt/small': { ...FREE, contextWindow: 10 },
      'gpt/plain': { ...FREE, capabilities: ['tools'] },
      'claude/m': CACHED,
      'gemini/gemini-3': FREE,
    },
    aliases: { both: { chain: ['gpt/m', 'gemini/gemini-3'] } },
    default: 'gpt/m',
  });
});
afterAll(() => Promise.all([rig.stop(), gpt.stop(), claude.stop(), gemini.stop()]));

const clientsOf = ({ token }) => ({
  openai: new OpenAI({ baseURL: `${rig.proxy.url}/v1`, apiKey: token, maxRetries: 0 }),
  anthropic: new Anthropic({ baseURL: rig.proxy.url, apiKey: token, maxRetries: 0 }),
});

test('one conversation gives the same prompt, text, calls and charge through every API, at both kinds of provider', async () => {
  const user = await rig.user(10_000);
  const clients = clientsOf(user);
  let owed = 0;
  await fc.assert(
    fc.asyncProperty(conversations, replies, fc.boolean(), async (conversation, reply, streamed) => {
      const { prompt, completion, cacheRead } = reply.usage;
      const cost = (prompt - cacheRead) * 100 + cacheRead * 10 + completion * 200;
      for (const [model, server] of [
        ['gpt/m', gpt],
        ['claude/m', claude],
      ]) {
        server.reset();
        server.always(reply);
        for (const ask of Object.values(APIS)) {
          expect(await ask(clients, model, conversation, streamed)).toEqual({
            text: reply.text.join(''),
            calls: reply.toolCalls ?? [],
            tokens: [prompt, cacheRead, completion],
          });
          owed += cost;
          expect(Math.round((10_000 - (await user.balance()).balance) * 1e6)).toBe(owed);
        }
        const [first, ...others] = server.requests.map(({ body }) => body);
        expect(others).toEqual([first, first]);
      }
    }),
    { seed: 17, numRuns: 20 },
  );
});

test.each(['responses', 'messages'])('%s keeps apart calls whose fragments a provider mixes', async (api) => {
  const fragment = (index, text, name) => ({
    index,
    id: name && `call_${name}`,
    function: { name, arguments: text },
  });
  gpt.next(
    deltaStream([
      { content: 'Both.', tool_calls: [fragment(0, '{"port":', 'tide')] },
      { tool_calls: [fragment(1, '{"port":', 'wind'), fragment(2, '', 'time')] },
      { tool_calls: [fragment(1, '"Emden"}')] },
      { tool_calls: [fragment(0, '"Kiel"}')] },
    ]),
  );
  const conversation = { system: '', turns: [{ question: 'Sail?', rounds: [] }] };
  expect(await APIS[api](clientsOf(await rig.user(1)), 'gpt/m', conversation, true)).toMatchObject({
    text: 'Both.',
    calls: [
      { name: 'tide', arguments: { port: 'Kiel' } },
      { name: 'wind', arguments: { port: 'Emden' } },
      { name: 'time', arguments: {} },
    ],
  });
});

describe.each([
  {
    path: '/v1/responses',
    bodyOf: (messages) => ({ input: messages }),
    thinking: { reasoning: { effort: 'high' } },
    signOfLife: 'response.in_progress',
    poor: { error: { type: 'insufficient_quota' } },
    failed: (code) => ({ type: 'response.failed', response: { status: 'failed', error: { code } } }),
    codes: ['server_error', 'invalid_prompt'],
    answered: ({ output }) => [
      ...output,
      { type: 'function_call_output', call_id: output[0].call_id, output: 'ok' },
    ],
  },
  {
    path: '/v1/messages',
    bodyOf: (messages) => ({ messages, max_tokens: 100 }),
    thinking: { thinking: { type: 'adaptive' }, output_config: { effort: 'high' } },
    signOfLife: 'event: ping',
    poor: { type: 'error', error: { type: 'billing_error' } },
    failed: (type) => ({ type: 'error', error: { type } }),
    codes: ['api_error', 'invalid_request_error'],
    answered: ({ content }) => [
      { role: 'assistant', content },
      { role: 'user', content: [{ type: 'tool_result', tool_use_id: content[0].id, content: 'ok' }] },
    ],
  },
])('$path', ({ path, bodyOf, thinking, signOfLife, poor, failed, codes, answered }) => {
  const ask = (user, fields, headers) => post(rig, user, path, { ...bodyOf(HELLO), ...fields }, headers);
  const open = ({ token }, fields, signal) =>
    fetch(rig.proxy.url + path, {
      method: 'POST',
      signal,
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify({ ...bodyOf(HELLO), stream: true, ...fields }),
    });

  test('falls back, keeps a private request local, and says who answered', async () => {
    const user = await rig.user(1);
    gpt.next({ status: 500 });
    const { body, headers } = await ask(user, { model: 'both' });
    expect([body.model, body.mana.cost, headers.get('x-mana-llm-resolved')]).toEqual([
      'gemini/gemini-3',
      0,
      'gemini/gemini-3',
    ]);
    const streamed = await ask(user, { model: 'both', stream: true }, { 'x-mana-privacy': 'local' });
    expect(readEvents(streamed.body).findLast(({ mana, response }) => mana ?? response?.mana)).toBeDefined();
    expect([gpt.requests.length, gemini.requests.length]).toEqual([1, 2]);
  });

  test('passes text with a NUL or half a character', async () => {
    await ask(await rig.user(1), bodyOf([{ role: 'user', content: 'a\0 \ud83d' }]));
    expect(gpt.requests[0].body.messages[0].content).toBe('a\0 \ufffd');
  });

  test('refuses in its own shape, and asks no provider', async () => {
    const user = await rig.user();
    expect(await ask(user)).toMatchObject({ status: 402, body: { code: 'INSUFFICIENT_CREDITS', ...poor } });
    const long = await ask(user, {
      model: 'gpt/small',
      ...bodyOf([{ role: 'user', content: 'x'.repeat(100) }]),
    });
    expect(long).toMatchObject({ status: 400, body: { error: { code: 'context_length_exceeded' } } });
    expect(gpt.requests).toEqual([]);
  });

  test('ends a cut stream in its own failure, and charges what had arrived', async () => {
    const user = await rig.user(1);
    gpt.next({ failAfter: 2 });
    expect(readEvents((await ask(user, { stream: true })).body).at(-1)).toMatchObject(failed(codes[0]));
    expect(await user.charges()).toMatchObject([{ metadata: { estimated: true } }]);
  });

  test('shows life with events, and then tells of a late refusal', async () => {
    const { wait, open: answer } = gate();
    gpt.next({ wait, status: 400 });
    const { rest } = await readUntil(await open(await rig.user(1)), signOfLife);
    answer();
    expect(readEvents(await rest()).at(-1)).toMatchObject(failed(codes[1]));
  });

  test.each([true, false])('charges the prompt of a caller who leaves (stream %p)', async (stream) => {
    const user = await rig.user(1);
    gpt.next({ wait: NEVER });
    const leave = new AbortController();
    const call = open(user, { stream }, leave.signal).catch(() => undefined);
    await eventually(() => gpt.requests.length === 1);
    leave.abort();
    await call;
    await eventually(async () => gpt.requests[0].cancelled && (await user.charges()).length === 1);
  });

  test('charges the thinking that Anthropic bills after the caller has left', async () => {
    const user = await rig.user(1);
    const { wait, open: goOn } = gate();
    claude.next({
      reasoning: 'Hm.',
      usage: { prompt: 10, completion: 90, hidden: 80 },
      beforeUsage: () => wait,
    });
    const leave = new AbortController();
    await readUntil(await open(user, { model: 'claude/m', ...thinking }, leave.signal), 'model.');
    leave.abort();
    await user.balance();
    goOn();
    await eventually(async () => (await user.charges()).length === 1);
    expect(await user.charges()).toMatchObject([{ amount: -0.019 }]);
  });

  test('asks for reasoning where the model has it, and answers without where it has not', async () => {
    const user = await rig.user(1);
    gpt.next({}, {}, { status: 400, message: "Unsupported parameter: 'reasoning_effort'." });
    for (const model of ['gpt/m', 'gpt/plain', 'gpt/m'])
      expect((await ask(user, { model, ...thinking })).status).toBe(200);
    expect(gpt.requests.map(({ body }) => body.reasoning_effort)).toEqual([
      'high',
      undefined,
      'high',
      undefined,
    ]);
    expect(await user.charges()).toHaveLength(2);
  });

  test('brings Gemini’s signature back with its call', async () => {
    const user = await rig.user();
    const model = 'gemini/gemini-3';
    gemini.next({ toolCalls: [{ name: 'tide', arguments: {} }] });
    const { body } = await ask(user, { model });
    await ask(user, { model, ...bodyOf([...HELLO, ...answered(body)]) });
    const [, { tool_calls: calls }, result] = gemini.requests[1].body.messages;
    expect(calls).toMatchObject([
      { id: result.tool_call_id, extra_content: { google: { thought_signature: 'signature-0' } } },
    ]);
    expect(result.tool_call_id).toMatch(/^call_[\da-f]{32}$/);
  });

  test('names the first of many wrong entries, and refuses too many', async () => {
    const user = await rig.user();
    const wrong = await ask(user, bodyOf([...HELLO, { role: 'user', content: Array(1000).fill(1) }]));
    expect(wrong.body.error.details.issues).toMatchObject([
      { field: expect.stringMatching(/^\w+\.1\.content\.0$/) },
    ]);
    const many = await ask(user, bodyOf(Array(500_000).fill(1)));
    expect(many.body.message).toMatch(/^(input|messages): .*10000/);
  });
});
