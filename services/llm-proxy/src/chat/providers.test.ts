import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { startModelServer } from '@mana/testkit/model-server';
import { HELLO, PAID, readStream, startRig } from '../proxy.fixture.ts';

const KINDS = ['openai', 'ollama', 'gemini', 'openrouter', 'groq', 'together', 'llamacpp'];
const KEY = 'provider-key-0123456789';
const TOOLS = ['weather', 'time'].map((name) => ({
  type: 'function',
  function: { name, parameters: { type: 'object' } },
}));
const CALLS = [
  { name: 'weather', arguments: { city: 'Köln' } },
  { name: 'time', arguments: { zone: 'CET' } },
];
const PICTURE = { type: 'image_url', image_url: { url: 'data:image/png;base64,AAAA' } };

const servers = Object.fromEntries(KINDS.map((kind) => [kind, startModelServer({ kind, key: KEY })]));
let rig;
let user;

beforeAll(async () => {
  rig = await startRig({ TEST_KEY: KEY });
  user = await rig.user(1000);
});
beforeEach(() => {
  for (const server of Object.values(servers)) server.reset();
  rig.configure({
    providers: Object.fromEntries(
      KINDS.map((kind) => [kind, { kind, url: servers[kind].baseUrl, keyEnv: 'TEST_KEY' }]),
    ),
    models: Object.fromEntries(KINDS.map((kind) => [`${kind}/*`, PAID])),
  });
});
afterAll(() => Promise.all([rig.stop(), ...Object.values(servers).map((server) => server.stop())]));

describe.each(KINDS)('%s', (kind) => {
  const server = servers[kind];
  const model = `${kind}/${kind === 'gemini' ? 'gemini-3-flash' : 'o3'}`;

  test('takes a request with every option, and gives text, reasoning and the true cost', async () => {
    server.always({ text: 'Grüße 🌤', reasoning: 'Let me think.', usage: { prompt: 20, completion: 30 } });
    const request = {
      model,
      messages: [
        { role: 'developer', content: 'Be brief.' },
        { role: 'assistant', content: 'Earlier', reasoning_content: 'Hm', annotations: [], tool_calls: [] },
        { role: 'user', name: 'ada', content: [{ type: 'text', text: 'Look' }, PICTURE] },
      ],
      response_format: { type: 'json_schema', json_schema: { name: 'a', schema: { type: 'object' } } },
      ...{ logprobs: true, top_logprobs: 2, logit_bias: { 1: 1 }, seed: 1, top_k: 5, temperature: 0 },
      ...{
        reasoning: { enabled: true },
        store: true,
        user: 'ada',
        service_tier: 'priority',
        n_predict: 9999,
      },
    };
    const mana = { model, cost: 0.008, estimated: false };
    const usage = { prompt_tokens: 20, completion_tokens: 30, total_tokens: 50 };

    const whole = await user.chat({ ...request, stream_options: { include_usage: true } });
    expect(whole.body).toMatchObject({ object: 'chat.completion', model, usage, mana });
    expect(whole.body.choices).toMatchObject([
      { finish_reason: 'stop', message: { content: 'Grüße 🌤', reasoning: 'Let me think.' } },
    ]);
    expect(whole.headers.get('x-mana-llm-resolved')).toBe(model);
    expect(whole.headers.get('x-mana-llm-cost')).toBe('0.008');

    const streamed = await user.chat({ ...request, stream: true, stream_options: { include_usage: true } });
    expect(streamed.headers.get('x-mana-llm-resolved')).toBe(model);
    const read = readStream(streamed.body);
    expect(read).toMatchObject({
      text: 'Grüße 🌤',
      reasoning: 'Let me think.',
      finish: ['stop'],
      mana,
      done: true,
    });
    expect(read.chunks.at(-1)).toMatchObject({ choices: [], usage });
    expect(read.usage).toEqual(usage);
    expect(streamed.body).not.toMatch(/x_groq|OPENROUTER/);

    for (const { body } of server.requests) {
      expect(body).toMatchObject({ temperature: 0, response_format: request.response_format });
      expect(body.messages[0].role).toBe(kind === 'openai' ? 'developer' : 'system');
      expect(body.messages[2].content[1]).toEqual(PICTURE);
      for (const field of ['store', 'user', 'service_tier', 'n_predict'])
        expect(body).not.toHaveProperty(field);
    }
  });

  test.each(['max_tokens', 'max_completion_tokens'])('keeps to %s', async (field) => {
    const { body } = await user.chat({ model, [field]: 3 });
    expect(body.usage.completion_tokens).toBe(3);
    expect(body.choices[0].finish_reason).toBe('length');
  });

  test('is asked for usage, which goes on only to a caller who asked', async () => {
    const read = readStream((await user.chat({ model, stream: true })).body);
    expect(server.requests[0].body.stream_options).toEqual({ include_usage: true });
    expect(read.chunks.every((chunk) => chunk.choices.length === 1 && !('usage' in chunk))).toBe(true);
    expect(read.mana).toEqual({ model, cost: 0.002, estimated: false });
  });

  test('makes a round trip with two tool calls', async () => {
    server.next({ toolCalls: CALLS }, { toolCalls: CALLS });
    const read = readStream((await user.chat({ model, tools: TOOLS, stream: true })).body);
    expect(read.finish).toEqual(['tool_calls']);
    expect(read.toolCalls).toEqual(
      CALLS.map((call) => ({
        id: expect.stringMatching(/^call_./),
        name: call.name,
        arguments: JSON.stringify(call.arguments),
      })),
    );

    const { message } = (await user.chat({ model, tools: TOOLS })).body.choices[0];
    expect(new Set(message.tool_calls.map(({ id }) => id)).size).toBe(2);
    const results = message.tool_calls.map(({ id }) => ({ role: 'tool', tool_call_id: id, content: 'ok' }));
    expect((await user.chat({ model, tools: TOOLS, messages: [...HELLO, message, ...results] })).status).toBe(
      200,
    );
    expect(server.requests[2].body.messages[1].tool_calls).toEqual(message.tool_calls);
  });

  test('a stream that fails ends in an error event, and pays for what it sent', async () => {
    server.next({ text: 'One two three', failAfter: 2 });
    const { body } = await user.chat({ model, stream: true });
    expect(readStream(body)).toMatchObject({
      text: 'One two',
      finish: [],
      done: false,
      error: { code: 'EXTERNAL_SERVICE_ERROR' },
      mana: { cost: 0.0006, estimated: true },
    });
    expect(body).not.toContain('FakeAccount');
  });
});

test('Gemini gets a stand-in for a missing signature, and no other provider gets a signature', async () => {
  const call = { id: 'a', type: 'function', function: { name: 'time', arguments: '{}' } };
  const history = (made) => [...HELLO, { role: 'assistant', tool_calls: [made] }];
  expect((await user.chat({ model: 'gemini/gemini-3-flash', messages: history(call) })).status).toBe(200);
  await user.chat({ model: 'groq/x', messages: history({ ...call, extra_content: { google: {} } }) });
  expect(servers.groq.requests[0].body.messages[1].tool_calls).toEqual([call]);
});

test('a bare name is Ollama’s, and its tool_choice is applied for it', async () => {
  await user.chat({ model: 'gemma3:4b', tools: TOOLS, tool_choice: 'none' });
  await user.chat({
    model: 'gemma3:4b',
    tools: TOOLS,
    tool_choice: { type: 'function', function: { name: 'time' } },
  });
  expect(servers.ollama.requests.map(({ body }) => [body.model, body.tools])).toEqual([
    ['gemma3:4b', undefined],
    ['gemma3:4b', [TOOLS[1]]],
  ]);
});

test('what a provider cannot do is refused before it is called', async () => {
  const linked = [
    { role: 'user', content: [{ type: 'image_url', image_url: { url: 'https://example.org/a.png' } }] },
  ];
  for (const request of [
    { model: 'groq/x', n: 2 },
    { model: 'ollama/x', n: 2 },
    { model: 'ollama/x', messages: linked },
  ]) {
    expect((await user.chat(request)).body.error).toMatchObject({
      code: 'VALIDATION_FAILED',
      details: { reason: 'capability' },
    });
  }
  expect([...servers.groq.requests, ...servers.ollama.requests]).toEqual([]);
});

test('embeddings come as numbers or base64, and are metered', async () => {
  const embed = (body) =>
    rig.proxy.api('POST', '/v1/embeddings', { token: user.token, body: { model: 'openai/e', ...body } });
  const plain = await embed({ input: ['a', 'abc'] });
  expect(plain.body.data.map(({ embedding }) => embedding)).toEqual([
    [1, 0.5, -0.25],
    [3, 0.5, -0.25],
  ]);
  expect(plain.body.mana).toEqual({ model: 'openai/e', cost: 0.001, estimated: false });

  servers.openai.next({ usage: false }, Response.json({ data: [] }));
  const encoded = await embed({ input: 'twelve bytes', encoding_format: 'base64' });
  expect([...new Float32Array(Uint8Array.fromBase64(encoded.body.data[0].embedding).buffer)]).toEqual([
    12, 0.5, -0.25,
  ]);
  expect(encoded.body.mana).toMatchObject({ cost: 0.0003, estimated: true });
  expect((await embed({ input: 'a' })).body.error.details.attempts[0].reason).toBe('bad_reply');
});

test('a chat may have 20 MiB, and image data is not priced as text', async () => {
  const withImage = (mib) => [
    {
      role: 'user',
      content: [
        { type: 'image_url', image_url: { url: `data:image/png;base64,${'A'.repeat(mib * 2 ** 20)}` } },
      ],
    },
  ];
  const modest = await rig.user(1);
  expect((await modest.chat({ model: 'openai/x', messages: withImage(19) })).status).toBe(200);
  expect((await modest.chat({ model: 'openai/x', messages: withImage(20) })).body.code).toBe(
    'PAYLOAD_TOO_LARGE',
  );
});

test.each([
  [{ messages: [] }, 'messages'],
  [{ messages: [{ role: 'wizard', content: 'a' }] }, 'messages.0.role'],
  [{ messages: [{ role: 'user', content: [{ type: 'input_audio' }] }] }, 'messages.0.content'],
  [{ max_tokens: -2 }, 'max_tokens'],
  [{ n: 1000 }, 'n'],
  [{ model: 'openai/a\r\nb' }, 'model'],
  [{ model: undefined }, 'model'],
])('%j is a 400 that names %s', async (fields, field) => {
  const { status, body } = await user.chat({ model: 'openai/x', ...fields });
  expect([status, body.error.details.issues[0].field]).toEqual([400, field]);
  expect(servers.openai.requests).toEqual([]);
});

test('a body with half a million faults is refused for its first', async () => {
  const messages = [...HELLO, ...Array(500).fill({ role: 'user', content: Array(1000).fill(0) })];
  const logit_bias = Object.fromEntries(Array.from({ length: 2000 }, (_, token) => [token, 'high']));
  const { body } = await user.chat({ model: 'openai/x', messages, logit_bias });
  expect(body.error.details.issues.map(({ field }) => field)).toEqual(['messages.1.content', 'logit_bias']);
});
