import { afterAll, beforeEach, describe, expect, test } from 'bun:test';
import { startModelServer } from '@mana/testkit/model-server';
import { FREE, HELLO, startRig } from '../proxy.fixture.ts';
import {
  deltaStream,
  outline,
  PNG,
  PORT,
  post,
  readEvents,
  TWO_CALLS,
} from '../translation/events.fixture.ts';

const gpt = startModelServer();
const claude = startModelServer({ kind: 'anthropic' });
const router = startModelServer({ kind: 'openrouter' });
const rig = await startRig();
const user = await rig.user();
rig.configure({
  providers: {
    gpt: { url: gpt.baseUrl },
    claude: { kind: 'anthropic', url: claude.baseUrl },
    router: { kind: 'openrouter', url: router.baseUrl },
  },
  models: { 'gpt/m': FREE, 'gpt/small': { ...FREE, contextWindow: 1 }, 'claude/m': FREE, 'router/m': FREE },
  default: 'gpt/m',
});
beforeEach(() => {
  for (const server of [gpt, claude, router]) server.reset();
});
afterAll(() => Promise.all([rig.stop(), gpt.stop(), claude.stop(), router.stop()]));

const send = (fields) =>
  post(rig, user, '/v1/messages?beta=true', { max_tokens: 100, messages: HELLO, ...fields });
const stream = async (fields) => readEvents((await send({ ...fields, stream: true })).body);
const said = (...content) => [{ role: 'user', content }];

test('a stream has each kind of delta in a block of its kind, and usage at both ends', async () => {
  const usage = { prompt: 100, completion: 5, cacheRead: 60, cacheWrite: 30 };
  claude.next({ reasoning: 'Hm.', redacted: 'secret', text: 'One two', toolCalls: TWO_CALLS, usage });
  const events = await stream({ model: 'claude/m' });
  const block = ['content_block_start', 'content_block_delta', 'content_block_stop'];
  const empty = block.toSpliced(1, 1);
  expect(outline(events)).toEqual([
    'message_start',
    ...block,
    ...empty,
    ...block,
    ...block,
    ...block,
    'message_delta',
    'message_stop',
  ]);
  const kinds = events.flatMap(
    ({ index, content_block, delta }) => (content_block ?? delta)?.type?.concat(` ${index}`) ?? [],
  );
  expect([...new Set(kinds)].join(', ')).toBe(
    'thinking 0, thinking_delta 0, signature_delta 0, redacted_thinking 1, text 2, text_delta 2, ' +
      'tool_use 3, input_json_delta 3, tool_use 4, input_json_delta 4',
  );
  expect(events[0].message).toMatchObject({
    model: 'claude/m',
    content: [],
    usage: { input_tokens: 0, output_tokens: 0 },
  });
  expect(events.at(-2)).toMatchObject({
    delta: { stop_reason: 'tool_use' },
    usage: {
      input_tokens: 10,
      cache_read_input_tokens: 60,
      cache_creation_input_tokens: 30,
      output_tokens: 5,
    },
  });
});

test.each([
  ['tool_use', { tool_calls: [{ index: 0, id: 'a', function: { name: 'tide', arguments: '{}' } }] }, 'stop'],
  ['max_tokens', { content: 'A' }, 'length'],
  ['refusal', { content: 'A' }, 'content_filter'],
  ['refusal', { refusal: 'No.' }, 'stop'],
])('a message stops with %s after %j and %s', async (reason, delta, ending) => {
  gpt.next(deltaStream([delta], ending));
  expect((await stream()).at(-2).delta.stop_reason).toBe(reason);
});

test.each([false, true])(
  'the stop sequence is named where the provider names it (stream %p)',
  async (streamed) => {
    const stop = { stop_reason: 'stop_sequence', stop_sequence: 'END' };
    claude.next(Response.json({ type: 'message', content: [{ type: 'text', text: 'A' }], ...stop }));
    const request = { model: 'claude/m', stop_sequences: ['STOP', 'END'] };
    expect(streamed ? (await stream(request)).at(-2).delta : (await send(request)).body).toMatchObject(stop);
  },
);

test('broken arguments do not pass for none', async () => {
  const message = { tool_calls: [{ id: 'a', function: { name: 'tide', arguments: '{"port":' } }] };
  gpt.next(Response.json({ choices: [{ message, finish_reason: 'tool_calls' }] }));
  expect((await send()).body.content[0].input).toEqual({ INVALID_JSON: '{"port":' });
});

test('several thoughts come back to their provider as it signed them', async () => {
  const reasoning_details = [
    { type: 'reasoning.text', text: 'A', signature: 'a', index: 0 },
    { type: 'reasoning.encrypted', data: 'b', format: 'google-gemini-v1', id: 'call_1', index: 1 },
    { type: 'reasoning.text', text: 'C', signature: 'c', index: 2 },
  ];
  const message = { reasoning: 'AC', reasoning_details, content: 'Done' };
  router.next(Response.json({ choices: [{ message, finish_reason: 'stop' }] }));
  const { content } = (await send({ model: 'router/m' })).body;
  await send({ model: 'router/m', messages: [...HELLO, { role: 'assistant', content }, ...HELLO] });
  expect(router.requests[1].body.messages[1]).toEqual({ role: 'assistant', ...message });
});

describe('a request in the shape of Claude Code’s', () => {
  const cache_control = { type: 'ephemeral' };
  const image = { type: 'image', source: { type: 'base64', media_type: 'image/png', data: PNG } };
  const code = {
    max_tokens: 32_000,
    metadata: { user_id: 'a-device' },
    thinking: { type: 'adaptive' },
    output_config: { effort: 'high' },
    context_management: { edits: [{ type: 'clear_thinking_20251015', keep: 'all' }] },
    system: [
      { type: 'text', text: 'x-anthropic-billing-header: cc_version=2; cch=1f;' },
      { type: 'text', text: 'You are a coding agent. '.repeat(2000), cache_control },
    ],
    tools: [
      { name: 'Read', description: 'Reads', input_schema: PORT },
      { name: 'Bash', input_schema: PORT, defer_loading: true },
      { type: 'tool_search_tool_regex_20251119', name: 'tool_search' },
    ],
    messages: [
      ...HELLO,
      {
        role: 'assistant',
        content: [
          { type: 'thinking', thinking: 'Look first.', signature: '' },
          { type: 'tool_use', id: 'a', name: 'Read', input: {} },
          { type: 'tool_use', id: 'b', name: 'Bash', input: {} },
        ],
      },
      { role: 'system', content: 'Plan mode is off.' },
      ...said(
        { type: 'tool_result', tool_use_id: 'a', content: [{ type: 'text', text: 'A chart' }, image] },
        { type: 'tool_result', tool_use_id: 'b', content: 'Exit 1', is_error: true, cache_control },
        { type: 'text', text: 'Go on.' },
      ),
    ],
  };

  test('reaches OpenAI with the results straight after their calls', async () => {
    expect((await stream(code)).at(-1).type).toBe('message_stop');
    const { body } = gpt.requests[0];
    expect(body).toMatchObject({ max_completion_tokens: 32_000, reasoning_effort: 'high' });
    expect(body.tools.map((tool) => tool.function.name)).toEqual(['Read', 'Bash']);
    expect(body.messages).toMatchObject([
      { role: 'system', content: [{ text: code.system[1].text }] },
      ...HELLO,
      { role: 'assistant', content: null, tool_calls: [{ id: 'a' }, { id: 'b' }] },
      { role: 'tool', tool_call_id: 'a', content: 'A chart' },
      { role: 'tool', tool_call_id: 'b', content: [{ text: 'Error:' }, { text: 'Exit 1' }] },
      { role: 'user', content: [{ image_url: { url: `data:image/png;base64,${PNG}` } }] },
      { role: 'system', content: 'Plan mode is off.' },
      { role: 'user', content: 'Go on.' },
    ]);
  });

  test('reaches Anthropic with its cache marks and its wish to think', async () => {
    expect((await stream({ ...code, model: 'claude/m' })).at(-1).type).toBe('message_stop');
    const { body } = claude.requests[0];
    expect(body).toMatchObject({
      system: code.system.slice(1),
      thinking: code.thinking,
      output_config: code.output_config,
    });
    expect(body.messages[2].content[1]).toMatchObject({
      tool_use_id: 'b',
      content: [{ text: 'Exit 1' }],
      is_error: true,
      cache_control,
    });
  });

  test('is counted without a provider', async () => {
    const count = (body) => post(rig, user, '/v1/messages/count_tokens', { ...body, max_tokens: undefined });
    // The system prompt, the image, and a little for the rest.
    expect((await count(code)).body.input_tokens).toBeWithin(13_000, 13_300);
    expect(await count({ ...code, model: 'other' })).toMatchObject({
      status: 404,
      body: { error: { type: 'not_found_error' } },
    });
    expect(gpt.requests).toEqual([]);
  });
});

test('options reach the provider under its names', async () => {
  await send({
    tools: [{ name: 'tide', input_schema: PORT }],
    tool_choice: { type: 'any', disable_parallel_tool_use: true },
    stop_sequences: ['END'],
    thinking: { type: 'enabled', budget_tokens: 8000 },
    messages: said({
      type: 'document',
      title: 'Log',
      source: { type: 'text', media_type: 'text/plain', data: 'Calm.' },
    }),
  });
  expect(gpt.requests[0].body).toMatchObject({
    tool_choice: 'required',
    parallel_tool_calls: false,
    stop: ['END'],
    reasoning_effort: 'medium',
    messages: [{ content: 'Log\n\nCalm.' }],
  });
});

test('thinking that is turned off is an effort of none, unless the provider refuses that', async () => {
  gpt.next({ status: 400, message: '`reasoning_effort` must be one of `low`, `medium`, or `high`' });
  const { status } = await send({ thinking: { type: 'disabled' } });
  expect([status, ...gpt.requests.map(({ body }) => body.reasoning_effort)]).toEqual([
    200,
    'none',
    undefined,
  ]);
});

test.each([
  [{ max_tokens: undefined }, /^max_tokens: is required/],
  [{ model: 'gpt/small' }, /^prompt is too long/],
  [
    { tools: [{ type: 'web_search_20250305', name: 'web_search' }] },
    /^tools\.0\.type: [^;]*; declare a tool[^;]*$/,
  ],
  [{ tools: [{ name: 'tide' }] }, /^tools\.0\.input_schema: is required/],
  [{ tool_choice: { type: 'any' } }, /^tool_choice: /],
  [{ mcp_servers: [{ url: 'https://example.org' }] }, /^mcp_servers: /],
  [
    { messages: said({ type: 'document', source: { type: 'base64' } }) },
    /^messages\.0\.content\.0\.source\.type: .*PDF/,
  ],
  [
    { messages: said({ type: 'image', source: { type: 'base64', media_type: 'video/mp4', data: '' } }) },
    /media_type: /,
  ],
])('%j is refused with its cause', async (fields, message) => {
  const error = { type: 'invalid_request_error', message: expect.stringMatching(message) };
  expect(await send(fields)).toMatchObject({ status: 400, body: { type: 'error', error } });
  expect(gpt.requests).toEqual([]);
});
