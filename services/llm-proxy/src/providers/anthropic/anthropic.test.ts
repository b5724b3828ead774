import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import Anthropic from '@anthropic-ai/sdk';
import { eventually } from '@mana/testkit';
import { anthropicEvent } from '@mana/testkit/model-anthropic';
import { signatureOf } from '@mana/testkit/model-anthropic-rules';
import { startModelServer } from '@mana/testkit/model-server';
import { gate, HELLO, PAID, readStream, readUntil, startRig } from '../../proxy.fixture.ts';

const KEY = 'sk-ant-api03-0123456789';
const PRICE = { ...PAID, maxOutput: 8000, cacheRead: 10, cacheWrite: 125, cacheWriteHour: 200 };
const TOOLS = ['tide', 'time'].map((name) => ({ type: 'function', function: { name } }));
const CALLS = [
  { name: 'tide', arguments: { port: 'Büsum 🌊' } },
  { name: 'time', arguments: {} },
];
const THOUGHT = { reasoning: 'Low or high?', redacted: 'sealed', text: 'Let me look.', toolCalls: CALLS };
const MARK = { type: 'ephemeral' };
const text = (words, more) => ({ type: 'text', text: words, ...more });
const call = (id, written = '{}') => ({
  id,
  type: 'function',
  function: { name: 'tide', arguments: written },
});

const claude = startModelServer({ kind: 'anthropic', key: KEY, contextWindow: 5000 });
const listing = startModelServer({
  kind: 'anthropic',
  models: Array.from({ length: 30 }, (_, n) => `m${n}`),
});
const spare = startModelServer({ reply: { text: 'Spare' } });
const sent = () => claude.requests.at(-1).body;
let rig;
let user;

function configure(provider = {}) {
  rig.configure({
    providers: {
      claude: { kind: 'anthropic', url: claude.url, keyEnv: 'ANTHROPIC_API_KEY', ...provider },
      spare: { url: spare.baseUrl },
    },
    models: { 'claude/*': PRICE, 'claude/claude-dear-4': { ...PRICE, minTier: 'founder' }, 'spare/m': PAID },
    aliases: { both: { chain: ['claude/m', 'spare/m'] } },
    default: 'claude/m',
  });
}

beforeAll(async () => {
  rig = await startRig({ ANTHROPIC_API_KEY: KEY, WRONG_KEY: 'wrong' });
});
beforeEach(async () => {
  claude.reset();
  configure();
  user = await rig.user(100);
});
afterAll(() => Promise.all([rig, claude, listing, spare].map((part) => part.stop())));

test('Anthropic’s own client reads the fake’s replies, streams and errors', async () => {
  const { messages } = new Anthropic({ baseURL: claude.url, apiKey: KEY, maxRetries: 0 });
  const request = { model: 'm', max_tokens: 100, messages: HELLO };
  claude.always({ ...THOUGHT, usage: { prompt: 100, completion: 9, cacheRead: 50, cacheWriteHour: 20 } });
  const whole = await messages.create(request);
  expect(whole.content.map(({ type }) => type).join()).toBe(
    'thinking,redacted_thinking,text,tool_use,tool_use',
  );
  expect(await messages.stream(request).finalMessage()).toMatchObject({ ...whole });
  claude.next({ failAfter: 1 });
  await expect(messages.stream(request).finalMessage()).rejects.toThrow('overloaded_error');
  const refusal = await messages.create({ ...request, n: 1 }).catch((error) => error);
  expect(refusal).toBeInstanceOf(Anthropic.BadRequestError);
});

describe.each([false, true])('with stream %p', (stream) => {
  /** The answer as a client would keep it, with a stream's fragments of thought left apart. */
  async function ask(fields) {
    const { body, status } = await user.chat({ stream, stream_options: { include_usage: true }, ...fields });
    expect(status, JSON.stringify(body)).toBe(200);
    if (!stream) return { ...body, ...body.choices[0] };
    const read = readStream(body);
    const message = {
      role: 'assistant',
      content: read.text,
      reasoning: read.reasoning,
      reasoning_details: read.chunks.flatMap(({ choices }) => choices?.[0]?.delta.reasoning_details ?? []),
      tool_calls: read.toolCalls.map(({ id, ...called }) => ({ id, type: 'function', function: called })),
    };
    return { ...read, message, finish_reason: read.finish[0] };
  }

  test('thoughts and parallel calls go there and back, and on to another provider', async () => {
    const fields = { tools: TOOLS, max_tokens: 4000, reasoning: { max_tokens: 2000 } };
    claude.next(THOUGHT);
    const { message, finish_reason: ending } = await ask(fields);
    expect([message.reasoning, message.content, ending]).toEqual([
      'Low or high?',
      'Let me look.',
      'tool_calls',
    ]);
    expect(message.tool_calls.map((made) => made.function.arguments)).toEqual(['{"port":"Büsum 🌊"}', '{}']);

    const results = message.tool_calls.map(({ id }) => ({ role: 'tool', tool_call_id: id, content: id }));
    const messages = [...HELLO, message, ...results];
    await ask({ ...fields, messages });
    expect(claude.requests).toHaveLength(2);
    expect(sent()).toMatchObject({
      max_tokens: 4000,
      thinking: { type: 'enabled', budget_tokens: 2000 },
      messages: [
        { role: 'user' },
        {
          content: [
            { type: 'thinking', thinking: 'Low or high?', signature: signatureOf('Low or high?') },
            { type: 'redacted_thinking' },
            text('Let me look.'),
            ...CALLS.map(({ name, arguments: input }) => ({ type: 'tool_use', name, input })),
          ],
        },
        { content: results.map(({ content: id }) => ({ tool_use_id: id, content: [text(id)] })) },
      ],
    });
    claude.next({ status: 529 });
    expect((await ask({ ...fields, messages, model: 'both' })).message.content).toBe('Spare');
  });

  test('the cache’s reads and both kinds of writes are held for, and charged at their own prices', async () => {
    const { wait, open } = gate();
    claude.next({
      wait,
      usage: { prompt: 100, completion: 5, cacheRead: 60, cacheWrite: 20, cacheWriteHour: 10 },
    });
    const messages = [{ role: 'user', content: [text('Hello', { cache_control: { ...MARK, ttl: '1h' } })] }];
    const answer = ask({ messages, max_tokens: 5, reasoning: { max_tokens: 5000 } });
    await eventually(() => claude.requests.length === 1);
    expect((await user.balance()).reserved).toBe(0.0228);
    open();
    expect(await answer).toMatchObject({
      mana: { cost: 0.0071, estimated: false },
      usage: { prompt_tokens: 100, prompt_tokens_details: { cached_tokens: 60, cache_write_tokens: 30 } },
    });
    expect(await user.charges()).toMatchObject([
      { metadata: { cacheReadTokens: 60, cacheWriteTokens: 20, cacheWriteHourTokens: 10 } },
    ]);
  });

  test.each([
    ['max_tokens', 'length'],
    ['model_context_window_exceeded', 'length'],
    ['refusal', 'content_filter'],
    ['stop_sequence', 'stop'],
  ])('%s ends as %s', async (stop_reason, ending) => {
    const streamed = anthropicEvent('message_delta', { delta: { stop_reason } });
    claude.next(
      stream ? new Response(streamed) : Response.json({ type: 'message', content: [], stop_reason }),
    );
    expect((await ask()).finish_reason).toBe(ending);
  });

  test('a block of an unknown type is a failure of that entry', async () => {
    const block = { type: 'hologram' };
    claude.next(
      stream
        ? new Response(anthropicEvent('content_block_start', { index: 0, content_block: block }))
        : Response.json({ type: 'message', content: [text('Look:'), block], stop_reason: 'end_turn' }),
    );
    expect((await ask({ model: 'both' })).message.content).toBe('Spare');
  });

  test.each([
    [{ status: 529 }, 'server_error'],
    [{ status: 429 }, 'rate_limited'],
    [{ status: 402 }, 'account'],
    [{ status: 400, message: 'Your credit balance is too low to access the Anthropic API.' }, 'account'],
    [{ status: 400, message: 'You have reached your specified workspace API usage limits.' }, 'account'],
  ])('%j is %s: free, and none of the caller’s business', async (reply, reason) => {
    claude.next(reply);
    const { status, body } = await user.chat({ stream });
    expect([status, body.error.details.attempts[0].reason]).toEqual([503, reason]);
    expect(body.message).not.toContain('Your');
    expect(await user.balance()).toMatchObject({ balance: 100, reserved: 0 });
  });

  test('too long a prompt and a forced call are refusals, which the next entry may take', async () => {
    const long = { messages: [{ role: 'user', content: 'word'.repeat(5001) }] };
    expect((await user.chat({ ...long, stream })).body.error.code).toBe('context_length_exceeded');
    expect((await ask({ ...long, model: 'both' })).message.content).toBe('Spare');
    const forced = { stream, model: 'claude/claude-opus-5-5', tools: TOOLS, tool_choice: 'required' };
    expect((await user.chat(forced)).body.message).toContain('not supported for this model');
  });
});

test('an overload inside a stream falls back before the first word, and cuts the stream after it', async () => {
  const { wait, open } = gate();
  const usage = { prompt: 1000, completion: 50, cacheRead: 900 };
  claude.next(
    { failAfter: 0 },
    { text: 'One two three', usage, failAfter: 2, beforePiece: (at) => at && wait },
  );
  expect(readStream((await user.chat({ stream: true, model: 'both' })).body).text).toBe('Spare');
  const reading = await readUntil(await user.open({ model: 'both' }), 'One');
  open();
  expect(readStream(await reading.rest())).toMatchObject({
    text: 'One two',
    error: { message: expect.stringContaining('overloaded') },
    mana: { cost: 0.0194, estimated: true },
  });
});

test('a caller who leaves pays for all the thinking, of which only a summary is sent', async () => {
  const { wait, open } = gate();
  const usage = { prompt: 10, completion: 5000, hidden: 4990 };
  claude.next({ reasoning: 'In short', usage, beforeUsage: () => wait });
  const leaving = new AbortController();
  await readUntil(await user.open({}, leaving.signal), 'In short');
  leaving.abort();
  await rig.proxy.api('GET', '/health');
  open();
  await eventually(async () => expect(await user.charges()).toMatchObject([{ amount: -1.001 }]));
});

describe('a request', () => {
  async function send(fields, calls = 1) {
    claude.reset();
    const { status, body } = await user.chat(fields);
    expect([status, claude.requests.length], body.message).toEqual([200, calls]);
    return sent();
  }

  test('keeps its system prompt, images and options in Anthropic’s terms', async () => {
    const image = (url) => ({ type: 'image_url', image_url: { url } });
    const body = await send({
      messages: [
        { role: 'developer', content: 'Be brief.' },
        { role: 'user', name: 'ada', content: [text(' '), image('data:image/png;base64,/9j/\nAAAA')] },
        { role: 'system', content: 'It is late.' },
        { role: 'user', content: [image('https://example.org/a.png')] },
        { role: 'assistant', content: 'It shows ' },
      ],
      ...{ temperature: 1.5, top_p: 0.5, stop: ['\n', 'END'], seed: 1, presence_penalty: 1, logprobs: true },
      ...{ tools: TOOLS, tool_choice: TOOLS[1], parallel_tool_calls: false, reasoning_effort: 'high' },
    });
    expect(body).toEqual({
      model: 'm',
      max_tokens: 8000,
      system: [text('Be brief.')],
      messages: [
        {
          role: 'user',
          content: [
            { type: 'image', source: { type: 'base64', media_type: 'image/jpeg', data: '/9j/AAAA' } },
            text('It is late.'),
            { type: 'image', source: { type: 'url', url: 'https://example.org/a.png' } },
          ],
        },
        { role: 'assistant', content: [text('It shows')] },
      ],
      temperature: 1,
      stop_sequences: ['END'],
      tools: ['tide', 'time'].map((name) => ({ name, input_schema: { type: 'object', properties: {} } })),
      tool_choice: { type: 'tool', name: 'time', disable_parallel_tool_use: true },
    });
  });

  test.each([
    [[{ role: 'system', content: 'Write a poem.' }]],
    [[{ role: 'user', content: '' }]],
    [[...HELLO, { role: 'assistant', content: null, reasoning: 'Hm' }, ...HELLO]],
    [[...HELLO, { role: 'assistant', content: 'Hi' }, { role: 'user', content: ' ' }]],
    [[{ role: 'tool', tool_call_id: 'trimmed away', content: '3 m' }]],
  ])('of %j is taken', async (messages) => {
    expect((await send({ model: 'claude/newest', messages })).messages.at(-1).role).toBe('user');
  });

  test('may go on from another provider’s calls and thoughts', async () => {
    const deep = `${'{"a":'.repeat(100_000)}1${'}'.repeat(100_000)}`;
    user = await rig.user(200);
    const details = [
      { type: 'reasoning.text', text: 'Unsigned', signature: '' },
      { type: 'reasoning.encrypted', data: 'theirs', format: 'openai-responses-v1' },
    ];
    const turn = (...calls) => [
      { role: 'assistant', content: '', reasoning_details: details, tool_calls: calls },
      { role: 'system', content: 'A reminder' },
      ...calls.map(({ id }) => ({ role: 'tool', tool_call_id: id, content: '' })),
    ];
    const first = turn(call('functions.tide:0', '{"port": "Ki'), call('', ''), call('', '{"a":"\\ud83d"}'));
    const messages = [...HELLO, ...first, ...turn(call('functions.tide:0', deep))];
    const body = await send({ messages, tools: TOOLS, reasoning: { max_tokens: 2000 } });
    expect(body.thinking).toBeUndefined();
    expect(body.messages[1].content.map(({ input }) => input)).toEqual([
      { arguments: '{"port": "Ki' },
      {},
      { a: '\ufffd' },
    ]);
  });

  test.each([
    { type: 'reasoning.text', text: 'Edited', signature: 'stale' },
    { type: 'reasoning.encrypted', data: 'theirs' },
  ])('goes out again without thoughts that are refused, and is charged once: $type', async (detail) => {
    const messages = [
      ...HELLO,
      { role: 'assistant', reasoning_details: [detail], tool_calls: [call('a')] },
      { role: 'tool', tool_call_id: 'a', content: '3 m' },
    ];
    await send({ messages, tools: TOOLS, reasoning: { max_tokens: 2000 } }, 2);
    expect(await user.charges()).toMatchObject([{ amount: -0.002 }]);
  });

  const adaptive = { type: 'adaptive', display: 'summarized' };
  const budget = (tokens) => ({ type: 'enabled', budget_tokens: tokens, display: 'summarized' });
  test.each([
    ['claude-opus-5-5', { reasoning_effort: 'minimal' }, 1, adaptive, 'low'],
    ['claude-opus-5-5', { reasoning: { max_tokens: 2000 } }, 1, adaptive, undefined],
    ['claude-opus-5-5', { reasoning_effort: 'none' }, 2, undefined, 'low'],
    ['claude-opus-5-5', {}, 1, undefined, undefined],
    ['newest', { reasoning: { max_tokens: 2000 } }, 2, adaptive, undefined],
    ['newest', {}, 2, undefined, undefined],
    ['claude-haiku-4-5-20251001', { reasoning: { effort: 'low' } }, 1, budget(1600), undefined],
    ['claude-haiku-4-5', { reasoning: { max_tokens: 31_999 } }, 1, budget(6400), undefined],
    ['claude-haiku-4-5', { reasoning: { max_tokens: 1 } }, 1, budget(1024), undefined],
    ['claude-haiku-4-5', { reasoning_effort: 'high', max_tokens: 1024 }, 1, undefined, undefined],
    ['oldest', { reasoning: { enabled: true } }, 2, budget(4000), undefined],
    ['m', { reasoning: { enabled: false } }, 1, { type: 'disabled' }, undefined],
    ['m', { reasoning: { effort: 'max', exclude: true } }, 1, { ...adaptive, display: 'omitted' }, 'max'],
  ])('to %s with a temperature and %j takes %d call(s)', async (name, fields, calls, thinking, effort) => {
    const body = await send({ model: `claude/${name}`, temperature: 0, ...fields }, calls);
    expect([body.thinking, body.output_config?.effort]).toEqual([thinking, effort]);
  });

  test('has its schema enforced where Anthropic can, and asked for where it cannot', async () => {
    const properties = { maximum: { type: 'array', items: { type: 'integer', minimum: 1 } } };
    const schema = { $schema: 'x', type: 'object', properties, required: ['maximum'] };
    const format = (given) => ({
      response_format: { type: 'json_schema', json_schema: { name: 'a', schema: given } },
    });
    expect((await send(format(schema))).output_config.format.schema).toEqual({
      type: 'object',
      properties: { maximum: { type: 'array', items: { type: 'integer', description: '(minimum: 1)' } } },
      required: ['maximum'],
      additionalProperties: false,
    });
    const open = await send(format({ type: 'object', additionalProperties: { type: 'number' } }));
    expect([open.output_config, open.system[0].text]).toEqual([
      undefined,
      expect.stringContaining('"number"'),
    ]);
    expect((await send({ response_format: { type: 'json_object' } })).system[0].text).toContain(
      'JSON object',
    );

    const tools = (length) =>
      Array.from({ length }, (_, n) => ({
        type: 'function',
        function: { name: `f${n}`, parameters: schema, strict: true },
      }));
    expect((await send({ tools: tools(1) })).tools[0].strict).toBe(true);
    expect((await send({ tools: tools(21) }, 2)).tools[0].strict).toBeUndefined();
  });

  test('with objects where a schema wants words is sent all the same', async () => {
    const odd = { toString: 1, valueOf: 1 };
    const schema = { type: 'string', description: odd, format: odd, minItems: odd };
    await send({ response_format: { type: 'json_schema', json_schema: { name: 'a', schema } } });
  });

  test('keeps the cache marks that Anthropic allows, unless the operator drops them', async () => {
    const hour = { ...MARK, ttl: '1h' };
    const request = {
      tools: TOOLS.map((tool) => ({ ...tool, cache_control: MARK })),
      messages: [
        { role: 'system', content: 'Be brief.', cache_control: hour },
        ...HELLO,
        { role: 'assistant', tool_calls: [call('a')] },
        { role: 'tool', tool_call_id: 'a', content: [text('3 m', { cache_control: MARK })] },
      ],
      cache_control: MARK,
      metadata: { user_id: 'a' },
    };
    const { tools, system, messages, ...body } = await send(request);
    const marks = [...tools, ...system, ...messages[2].content, body].map((item) => item.cache_control);
    expect(marks).toEqual([undefined, hour, hour, MARK, MARK]);
    configure({ dropFields: ['cache_control'], extraFields: ['metadata'] });
    expect(JSON.stringify(await send(request))).not.toContain('cache_control');
    expect(sent().metadata).toEqual({ user_id: 'a' });
  });

  test('that Anthropic cannot serve is not sent, and a dated name has its model’s tier', async () => {
    const body = { model: 'claude/m', input: 'x' };
    const replies = [
      await user.chat({ n: 2 }),
      await rig.proxy.api('POST', '/v1/embeddings', { token: user.token, body }),
      await user.chat({ model: 'claude/claude-dear-4-20250514' }),
    ];
    expect([...replies.map(({ status }) => status), claude.requests.length]).toEqual([400, 400, 403, 0]);
  });
});

test('its models are listed beyond the first page, and a refused key shows in the health', async () => {
  const get = async (path) => (await rig.proxy.api('GET', path, { token: user.token })).body;
  expect((await get('/v1/health')).status).toBe('ok');
  configure({ url: listing.baseUrl });
  expect((await get('/v1/models')).data.map(({ id }) => id)).toContain('claude/m29');
  configure({ keyEnv: 'WRONG_KEY' });
  expect((await get('/v1/health')).providers[0]).toMatchObject({ kind: 'anthropic', healthy: false });
  expect((await user.chat()).body.message).toContain('check WRONG_KEY');
});
