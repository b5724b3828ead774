import { afterAll, beforeEach, describe, expect, test } from 'bun:test';
import { startService } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { service } from '../main.ts';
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

const model = startModelServer();
const rig = await startRig();
const user = await rig.user();
rig.configure({
  providers: { test: { url: model.baseUrl } },
  models: { 'test/m': FREE },
  aliases: { 'gpt-5.5': { chain: ['test/m'] } },
  default: 'test/m',
});
beforeEach(() => model.reset());
afterAll(() => Promise.all([rig.stop(), model.stop()]));

const respond = (fields, headers, caller = user) =>
  post(rig, caller, '/v1/responses', { input: 'Hi', ...fields }, headers);
const stream = async (fields, headers) =>
  readEvents((await respond({ ...fields, stream: true }, headers)).body);
const sent = () => model.requests.at(-1).body;
const references = (items) => items.map(({ id }) => ({ type: 'item_reference', id }));

test('a stream has every event that some client needs, with the same ids throughout', async () => {
  model.next({ reasoning: 'Hm.', text: 'One two', toolCalls: TWO_CALLS.slice(0, 1) });
  const events = await stream();
  const item = (...within) => ['output_item.added', ...within, 'output_item.done'];
  const part = (name, text) => item(`${name}.added`, `${text}.delta`, `${text}.done`, `${name}.done`);
  expect(outline(events)).toEqual([
    'created',
    'in_progress',
    ...part('reasoning_summary_part', 'reasoning_summary_text'),
    ...part('content_part', 'output_text'),
    ...item('function_call_arguments.delta', 'function_call_arguments.done'),
    'completed',
  ]);
  const { response } = events.at(-1);
  const items = (type) => events.filter((event) => event.type.endsWith(type)).map((event) => event.item);
  expect(items('output_item.added')).toMatchObject([{ summary: [] }, { content: [] }, { arguments: '' }]);
  expect(items('output_item.done')).toEqual(response.output);
  expect(events.map((event) => event.sequence_number)).toEqual([...events.keys()]);
  for (const event of events) {
    if (event.response)
      expect(event.response).toMatchObject({ id: response.id, object: 'response', model: 'test/m' });
    else expect(event.item_id ?? event.item.id).toBe(response.output[event.output_index].id);
  }
  expect(response.output[1].content).toMatchObject([
    { type: 'output_text', text: 'One two', annotations: [] },
  ]);
});

test('an answer that reaches its limit is incomplete', async () => {
  const ending = {
    status: 'incomplete',
    incomplete_details: { reason: 'max_output_tokens' },
    output: [{ status: 'incomplete' }],
  };
  expect((await respond({ max_output_tokens: 2 })).body).toMatchObject(ending);
  expect((await stream({ max_output_tokens: 2 })).at(-1)).toMatchObject({
    type: 'response.incomplete',
    response: ending,
  });
});

test('a refusal is a part of its own', async () => {
  model.next(deltaStream([{ refusal: 'No.' }]));
  const events = await stream();
  expect(outline(events)).toContain('refusal.delta');
  expect(events.at(-1).response.output).toMatchObject([{ content: [{ type: 'refusal', refusal: 'No.' }] }]);
});

test('a call that the limit cuts before its arguments does not pass for one without any', async () => {
  model.next(deltaStream([{ tool_calls: [{ index: 0, id: 'a', function: { name: 'tide' } }] }], 'length'));
  expect((await stream()).at(-1).response.output).toMatchObject([{ status: 'incomplete', arguments: '' }]);
});

test('a call that is cut is never done', async () => {
  model.next({ toolCalls: TWO_CALLS, failAfter: 2 });
  expect(outline(await stream()).slice(2)).toEqual([
    'output_item.added',
    'function_call_arguments.delta',
    'failed',
  ]);
});

describe('a request in the shape of Codex’s', () => {
  const codex = {
    model: 'gpt-5.5',
    instructions: 'You are a coding agent. '.repeat(1700),
    store: false,
    include: ['reasoning.encrypted_content'],
    prompt_cache_key: 'a-session',
    client_metadata: { installation: 'x' },
    reasoning: { effort: 'medium', summary: 'auto' },
    text: { verbosity: 'low' },
    tool_choice: 'auto',
    parallel_tool_calls: true,
    tools: [
      {
        type: 'namespace',
        name: 'harbour',
        description: 'Ports',
        tools: ['tide', 'wind'].map((name) => ({ type: 'function', name, parameters: PORT })),
      },
      { type: 'function', name: 'wind', strict: false, parameters: PORT },
      {
        type: 'custom',
        name: 'apply_patch',
        format: { type: 'grammar', syntax: 'lark', definition: 'start: patch' },
      },
      { type: 'web_search', external_web_access: false },
      { type: 'tool_search', execution: 'client', parameters: {} },
    ],
    input: [
      { type: 'message', role: 'developer', content: [{ type: 'input_text', text: 'Sandboxed.' }] },
      { type: 'message', role: 'user', content: [{ type: 'input_text', text: 'Fix it.' }] },
      { type: 'reasoning', summary: [], content: null, encrypted_content: null },
    ],
  };

  test('has its tools flattened, and gets each call back as it declared the tool', async () => {
    const patch = '*** Begin\n"quoted"';
    model.next(({ body }) => ({
      toolCalls: body.tools.map(({ function: { name } }) => ({
        name,
        arguments: name === 'apply_patch' ? { input: patch } : {},
      })),
    }));
    const { output } = (await stream(codex)).at(-1).response;
    const names = sent().tools.map((tool) => tool.function.name);
    expect(names).toEqual(['wind', 'apply_patch', 'tide', 'harbour_wind_3']);
    expect(sent().tools[1].function.description).toContain('start: patch');
    expect(output.map(({ type, namespace, name, input }) => [type, namespace, name, input])).toEqual([
      ['function_call', undefined, 'wind', undefined],
      ['custom_tool_call', undefined, 'apply_patch', patch],
      ['function_call', 'harbour', 'tide', undefined],
      ['function_call', 'harbour', 'wind', undefined],
    ]);

    const results = output.map(({ type, call_id }) => ({ type: `${type}_output`, call_id, output: 'done' }));
    await stream({ ...codex, input: [...codex.input, ...output, ...results] });
    const { messages } = sent();
    expect(messages.map(({ role }) => role).join(' ')).toBe(
      'system developer user assistant tool tool tool tool',
    );
    expect(messages[3].tool_calls.map((call) => call.function.name)).toEqual(names);
    expect(JSON.parse(messages[3].tool_calls[1].function.arguments)).toEqual({ input: patch });
  });

  test('can show the model an image that a tool returned', async () => {
    const url = `data:image/png;base64,${PNG}`;
    const call = (call_id) => ({ type: 'function_call', call_id, name: 'wind', arguments: '{}' });
    const result = (call_id, output) => ({ type: 'function_call_output', call_id, output });
    const input = [
      call('a'),
      call('b'),
      result('a', [{ type: 'input_image', image_url: url }]),
      ...HELLO,
      result('b', ''),
    ];
    await respond({ input });
    expect(sent().messages.slice(1)).toEqual([
      { role: 'tool', tool_call_id: 'a', content: 'The result is the image that follows.' },
      { role: 'tool', tool_call_id: 'b', content: '' },
      { role: 'user', content: [{ type: 'image_url', image_url: { url } }] },
      ...HELLO,
    ]);
  });

  test('can narrow its tools, and sends no choice where none is left', async () => {
    const tools = [{ type: 'function', name: 'tide', namespace: 'harbour' }];
    await respond({ ...codex, tool_choice: { type: 'allowed_tools', mode: 'required', tools } });
    expect(sent()).toMatchObject({ tool_choice: 'required', tools: [{ function: { name: 'tide' } }] });
    await respond({ ...codex, tools: [{ type: 'web_search' }] });
    expect(Object.keys(sent()).filter((field) => field.includes('tool'))).toEqual([]);
  });
});

describe('an item’s id', () => {
  const ANSWER = { role: 'assistant', content: 'Hello from the model.' };

  test('brings the item to another replica, also one with another service key', async () => {
    const whole = (await respond()).body.output;
    const streamed = (await stream({ store: true })).at(-1).response.output;
    const other = await startService(service, {
      ...rig.proxy.env,
      MANA_SERVICE_KEY: crypto.randomUUID() + crypto.randomUUID(),
    });
    const input = [...HELLO, ...references(whole), ...HELLO, ...references(streamed), ...HELLO];
    const { status } = await other.api('POST', '/v1/responses', { token: user.token, body: { input } });
    await other.stop();
    expect([status, sent().messages]).toEqual([200, [...HELLO, ANSWER, ...HELLO, ANSWER, ...HELLO]]);
  });

  test('is of no use to another user, changed, or a second time', async () => {
    const [item] = (await respond()).body.output;
    const carried = (await stream({ store: true })).at(-1).response.output;
    const stranger = await rig.user();
    model.reset();
    for (const [items, caller] of [
      [[item], stranger],
      [carried, stranger],
      [[{ id: item.id.slice(0, -4) }], user],
      [[{ id: 'msg_0123' }], user],
      [carried.slice(0, 1), user],
      [[...carried, carried[0]], user],
    ]) {
      const { status, body } = await respond({ input: references(items) }, {}, caller);
      expect([status, body.message]).toEqual([400, expect.stringMatching(/^input\.\d\.id: .*store: false/)]);
    }
    expect(model.requests).toEqual([]);
  });

  test('stays short in every delta, and wherever no client will refer to it', async () => {
    model.always({ text: 'word '.repeat(200) });
    const vercel = { 'user-agent': 'ai-sdk-openai/4' };
    const lengths = ({ output }) => output.map(({ id }) => id.length > 64);
    expect(lengths((await stream({}, vercel)).at(-1).response)).toEqual([false, true]);
    expect(lengths((await stream({ store: false }, vercel)).at(-1).response)).toEqual([false]);
    expect(lengths((await stream()).at(-1).response)).toEqual([false]);
    expect(lengths((await respond({ store: false })).body)).toEqual([false]);
  });
});

test.each([
  [{ previous_response_id: 'resp_1' }, /^previous_response_id: .*earlier items in "input"/],
  [{ conversation: 'conv_1' }, /^conversation: /],
  [{ background: true }, /^background: .*batch/],
  [{ tools: [{ type: 'file_search' }] }, /^tools\.0\.type: .*"function" tool/],
  [{ tools: [{ type: 'web_search' }], tool_choice: 'required' }, /^tool_choice: /],
  [{ tool_choice: { type: 'web_search' } }, /^tool_choice: /],
  [{ input: [] }, /^input: must hold a message/],
  [{ input: undefined }, /^input: is required/],
  [{ input: [{ type: 'computer_call' }] }, /^input\.0\.type: /],
  [
    { input: [{ role: 'user', content: [{ type: 'input_file', file_id: 'f' }] }] },
    /^input\.0\.content\.0\.type: .*its text/,
  ],
  [
    { input: [{ role: 'user', content: [{ type: 'input_image', image_url: 'data:video/mp4,' }] }] },
    /image_url: /,
  ],
])('%j is refused with its cause', async (fields, message) => {
  expect(await respond(fields)).toMatchObject({
    status: 400,
    body: { error: { message: expect.stringMatching(message) } },
  });
  expect(model.requests).toEqual([]);
});
