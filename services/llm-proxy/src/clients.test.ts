import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { connect } from 'node:net';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { createUser, eventually, internalApi, startStack } from '@mana/testkit';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { APICallError, embedMany, generateText, Output, stepCountIs, streamText, tool } from 'ai';
import OpenAI from 'openai';
import { zodResponseFormat } from 'openai/helpers/zod';
import { z } from 'zod';
import { gate, HELLO, NEVER } from './proxy.fixture.ts';

const MODEL = 'mana/fast-text';
const GREETING = 'Hello from the model.';
const city = z.object({ city: z.string() });
const CALL = { toolCalls: [{ name: 'weather', arguments: { city: 'Konstanz' } }] };
const model = startModelServer();
let stack;
let user;
let apiKey;

const balance = async ({ token } = user) =>
  (await stack.api('GET', '/api/v1/credits/balance', { token })).body.balance;
const newKey = async ({ token }, fields) =>
  (await stack.api('POST', '/api/v1/api-keys', { token, body: { name: 'Test', ...fields } })).body;
const chat = (token, headers) =>
  stack.api('POST', '/v1/chat/completions', { token, headers, body: { messages: HELLO } });

beforeAll(async () => {
  stack = await startStack({ LLM_CONFIG: writeLlmConfig(llmConfigFor(model)) });
  user = await createUser(stack.env, { tier: 'beta', credits: 100 });
  apiKey = (await newKey(user)).key;
});
beforeEach(() => model.reset());
afterAll(() => Promise.all([stack.stop(), model.stop()]));

describe('the openai package', () => {
  const client = (key = apiKey) => new OpenAI({ baseURL: `${stack.url}/v1`, apiKey: key });
  const request = { model: MODEL, messages: HELLO };

  test('chats, streamed and not, and the balance falls by the exact price', async () => {
    const { data, response } = await client().chat.completions.create(request).withResponse();
    expect([data.choices[0].message.content, response.headers.get('x-mana-llm-resolved')]).toEqual([
      GREETING,
      'test/paid',
    ]);
    const streamed = await client()
      .chat.completions.stream({ ...request, stream_options: { include_usage: true } })
      .finalChatCompletion();
    expect(streamed).toMatchObject({
      choices: [{ message: { content: GREETING } }],
      usage: { total_tokens: 15 },
    });
    expect(await balance()).toBe(99.996);
  });

  test.each([false, true])('makes a tool round trip (stream %p)', async (stream) => {
    model.next(CALL, { text: 'Sunny' });
    const weather = {
      name: 'weather',
      parameters: {},
      parse: JSON.parse,
      function: (input) => `Sun in ${input.city}\0 \ud83d`,
    };
    const runner = client().chat.completions.runTools({
      ...request,
      stream,
      tools: [{ type: 'function', function: weather }],
    });
    expect(await runner.finalContent()).toBe('Sunny');
    expect(model.requests[1].body.messages.at(-1)).toEqual({
      role: 'tool',
      tool_call_id: 'call_0',
      content: 'Sun in Konstanz\0 \ufffd',
    });
  });

  test('parses structured output, embeds, and lists models', async () => {
    model.next({ text: '{"city":"Konstanz"}' });
    const parsed = await client().chat.completions.parse({
      ...request,
      response_format: zodResponseFormat(city, 'place'),
    });
    expect(parsed.choices[0].message.parsed).toEqual({ city: 'Konstanz' });
    expect(model.requests[0].body.response_format.json_schema).toMatchObject({
      strict: true,
      schema: { required: ['city'] },
    });
    expect(
      (await client().embeddings.create({ model: 'test/paid', input: 'abc' })).data[0].embedding,
    ).toEqual([3, 0.5, -0.25]);
    expect((await client().models.list()).data.map(({ id }) => id)).toEqual([
      MODEL,
      'test/paid',
      'test/free',
    ]);
    expect((await client().models.retrieve(MODEL)).id).toBe(MODEL);
  });

  test('throws typed errors', async () => {
    const failure = (key, fields) =>
      client(key)
        .chat.completions.create({ ...request, ...fields })
        .catch((error) => error);
    const newcomer = await createUser(stack.env);
    const spent = await newKey(user, { creditLimit: 0.001 });
    model.next({ status: 400, message: "This model's maximum context length is 8 tokens." });
    for (const [error, kind, code, type = 'invalid_request_error'] of [
      [await failure(apiKey), OpenAI.BadRequestError, 'context_length_exceeded'],
      // The gateway refuses this one itself.
      [await failure('sk_live_unknown'), OpenAI.AuthenticationError, 'INVALID_TOKEN', 'authentication_error'],
      [await failure('nonsense'), OpenAI.AuthenticationError, 'INVALID_TOKEN', 'authentication_error'],
      [await failure(newcomer.token), OpenAI.PermissionDeniedError, 'TIER_REQUIRED', 'permission_error'],
      [await failure(spent.key), OpenAI.APIError, 'INSUFFICIENT_CREDITS', 'insufficient_quota'],
      [await failure(apiKey, { model: 'test/none' }), OpenAI.NotFoundError, 'RESOURCE_NOT_FOUND'],
      [await failure(apiKey, { messages: [] }), OpenAI.BadRequestError, 'VALIDATION_FAILED'],
    ]) {
      expect(error).toBeInstanceOf(kind);
      expect([error.code, error.type]).toEqual([code, type]);
    }
    model.next({ failAfter: 1 });
    const cut = await Array.fromAsync(
      await client().chat.completions.create({ ...request, stream: true }),
    ).catch((error) => error);
    expect(cut).toBeInstanceOf(OpenAI.APIError);
    expect(cut.code).toBe('EXTERNAL_SERVICE_ERROR');
  });

  test('cancels the provider’s call by leaving a stream', async () => {
    model.next({}, { beforePiece: (index) => index === 1 && NEVER });
    await client().chat.completions.create(request);
    for await (const chunk of await client().chat.completions.create({ ...request, stream: true })) {
      expect(chunk.choices[0].delta.content).toBe('Hello');
      break;
    }
    await eventually(() => model.requests[1].cancelled);
  });
});

describe('the Vercel AI SDK', () => {
  const mana = () =>
    createOpenAICompatible({
      name: 'mana',
      baseURL: `${stack.url}/v1`,
      apiKey,
      includeUsage: true,
      supportsStructuredOutputs: true,
    });
  const request = () => ({ model: mana()(MODEL), prompt: 'Hello' });

  test.each([generateText, streamText])(
    'gets text, reasoning, a tool round trip and structured output (%#)',
    async (generate) => {
      model.next({ reasoning: 'Hm' }, CALL, { text: 'Sunny' }, { text: '{"city":"Konstanz"}' });
      const plain = await generate(request());
      expect([await plain.text, await plain.reasoningText, (await plain.usage).totalTokens]).toEqual([
        GREETING,
        'Hm',
        15,
      ]);

      const weather = tool({ inputSchema: city, execute: (input) => `Sun in ${input.city}` });
      expect(
        await (await generate({ ...request(), tools: { weather }, stopWhen: stepCountIs(2) })).text,
      ).toBe('Sunny');
      expect(model.requests[2].body.messages.at(-1)).toMatchObject({
        role: 'tool',
        content: 'Sun in Konstanz',
      });

      expect(
        await (await generate({ ...request(), output: Output.object({ schema: city }) })).output,
      ).toEqual({ city: 'Konstanz' });
    },
  );

  test('embeds', async () => {
    const { embeddings } = await embedMany({
      model: mana().embeddingModel('test/paid'),
      values: ['a', 'ab'],
    });
    expect(embeddings).toEqual([
      [1, 0.5, -0.25],
      [2, 0.5, -0.25],
    ]);
  });

  test('reports errors, before a stream and in one', async () => {
    const error = await generateText({ ...request(), model: mana()('test/none') }).catch((caught) => caught);
    expect(APICallError.isInstance(error)).toBe(true);
    expect(error).toMatchObject({ statusCode: 404, data: { error: { code: 'RESOURCE_NOT_FOUND' } } });

    model.next({ failAfter: 1 });
    const errors = [];
    const cut = streamText({ ...request(), onError: (event) => errors.push(event.error) });
    expect(await cut.finishReason).toBe('error');
    expect(errors[0].message).toContain('was cut short');
  });
});

test('X-Mana-Space charges the pool, for members only', async () => {
  const owner = await createUser(stack.env, { tier: 'beta', credits: 2 });
  const { token } = owner;
  const { id } = (await stack.api('POST', '/api/v1/spaces', { token, body: { name: 'Team' } })).body;
  await stack.api('POST', '/api/v1/credits/transfer', { token, body: { amount: 1, toSpaceId: id } });

  expect((await chat(user.token, { 'x-mana-space': id })).status).toBe(404);
  expect(model.requests).toEqual([]);
  expect((await chat(token, { 'x-mana-space': id })).body.mana.cost).toBe(0.002);
  expect(await balance(owner)).toBe(1);
  expect((await stack.api('GET', `/api/v1/credits/balance?spaceId=${id}`, { token })).body.balance).toBe(
    0.998,
  );
});

test('a service acts for the user in X-User-Id, under that user’s tier and balance', async () => {
  const [member, newcomer] = [
    await createUser(stack.env, { tier: 'beta', credits: 1 }),
    await createUser(stack.env),
  ];
  const asService = (headers) =>
    internalApi(stack.env, 'llm-proxy')('POST', '/v1/chat/completions', {
      headers,
      body: { messages: HELLO },
    });
  expect((await asService({ 'x-user-id': member.id })).status).toBe(200);
  expect(await balance(member)).toBe(0.998);
  expect((await asService({ 'x-user-id': newcomer.id })).body.code).toBe('TIER_REQUIRED');
  expect((await asService({ 'x-user-id': 'nobody' })).body.code).toBe('USER_NOT_FOUND');
  expect((await asService({})).status).toBe(400);
  expect((await asService({ 'x-user-id': member.id, 'x-service-key': 'wrong' })).status).toBe(401);
  await chat(user.token, { 'x-user-id': member.id });
  expect(await balance(member)).toBe(0.998);
});

test('an API key sees only its own batches, and they stop when it is revoked', async () => {
  const { id: keyId, key } = await newKey(user);
  const { wait, open } = gate();
  model.always({ wait });
  const body = { requests: Array(5).fill({ messages: HELLO }) };
  const route = `/api/v1/llm/batches/${(await stack.api('POST', '/api/v1/llm/batches', { token: key, body })).body.id}`;
  expect((await stack.api('GET', route, { token: key })).status).toBe(200);
  expect((await stack.api('GET', route, { token: apiKey })).status).toBe(404);
  await eventually(() => model.requests.length === 3);
  await stack.api('DELETE', `/api/v1/api-keys/${keyId}`, { token: user.token });
  open();
  await eventually(async () =>
    expect((await stack.api('GET', route, { token: user.token })).body.counts).toMatchObject({
      succeeded: 3,
      failed: 2,
    }),
  );
});

test('a thousand streams stay open at once, and a metered chat still gets through', async () => {
  const { wait, open } = gate();
  model.always({ beforePiece: (index) => index === 1 && wait });
  // Not fetch, whose own limit on open requests is what this test is about.
  const headers = { authorization: `Bearer ${apiKey}`, 'content-type': 'application/json' };
  const begin = () =>
    new Promise((resolve, reject) => {
      const body = JSON.stringify({ model: 'test/free', messages: HELLO, stream: true });
      const socket = connect(Number(new URL(stack.url).port), '127.0.0.1').on('error', reject);
      const lines = Object.entries({ ...headers, host: 'x', 'content-length': body.length }).map((pair) =>
        pair.join(': '),
      );
      socket.once('data', () => resolve(socket));
      socket.write(['POST /v1/chat/completions HTTP/1.1', ...lines, '', body].join('\r\n'));
    });
  const sockets = [];
  while (sockets.length < 1000) sockets.push(...(await Promise.all(Array.from({ length: 100 }, begin))));
  expect(model.requests).toHaveLength(1000);
  expect((await chat(apiKey)).body.mana.cost).toBe(0.002);
  for (const socket of sockets) socket.destroy();
  await eventually(() => model.requests.filter(({ cancelled }) => cancelled).length >= 999);
  open();
});

test('SIGHUP reloads the file', async () => {
  writeLlmConfig({ ...llmConfigFor(model), default: 'test/free' }, stack.env.LLM_CONFIG);
  stack.process.signal('SIGHUP');
  await eventually(async () => expect((await chat(user.token)).body.model).toBe('test/free'));
});
