import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { eventStream } from '@mana/testkit/model-replies';
import { startModelServer } from '@mana/testkit/model-server';
import fc from 'fast-check';
import OpenAI from 'openai';
import { FREE, gate, HELLO, PAID, readStream, startRig } from '../proxy.fixture.ts';
import { dialects, replyIn, sayings } from './dialects.fixture.ts';

const model = startModelServer({ kind: 'mistral' });
const claude = startModelServer({ kind: 'anthropic' });
const spare = startModelServer({ reply: { text: 'Spare' } });
let rig;
let user;

/** A reply of these messages or deltas, which then ends. */
function replyOf(stream, parts, ending = 'stop') {
  if (!stream) return Response.json({ choices: [{ message: parts[0], finish_reason: ending }] });
  const choices = [...parts.map((delta) => ({ delta })), { delta: {}, finish_reason: ending }];
  return new Response(choices.map((choice) => `data: ${JSON.stringify({ choices: [choice] })}\n\n`).join(''));
}

beforeAll(async () => {
  rig = await startRig();
  user = await rig.user(10);
});
beforeEach(() => {
  model.reset();
  rig.configure({
    providers: {
      any: { kind: 'compatible', url: model.baseUrl },
      gemini: { kind: 'gemini', url: model.baseUrl },
      claude: { kind: 'anthropic', url: claude.baseUrl },
      spare: { url: spare.baseUrl },
    },
    models: { 'any/m': FREE, 'any/paid': PAID, 'gemini/m': FREE, 'claude/m': FREE, 'spare/m': FREE },
    aliases: { both: { chain: ['any/paid', 'spare/m'] } },
    default: 'any/m',
  });
});
afterAll(() => Promise.all([rig.stop(), model.stop(), claude.stop(), spare.stop()]));

test('any reply, in any dialect and split anywhere, gives OpenAI’s client the same text and calls', async () => {
  const { completions } = new OpenAI({ baseURL: `${rig.proxy.url}/v1`, apiKey: user.token, maxRetries: 0 })
    .chat;
  async function ask(request, streamed) {
    if (!streamed) {
      const [choice] = (await completions.create(request)).choices;
      return { ...choice, reasoning: choice.message.reasoning ?? '' };
    }
    const stream = completions.stream(request);
    let reasoning = '';
    for await (const { choices } of stream) {
      const { reasoning: thought = '', content = '', tool_calls: calls = [] } = choices[0].delta;
      reasoning += thought;
      // Only in JavaScript would two halves of a character find each other again.
      const pieces = [thought, content, ...calls.map((call) => call.function.arguments)];
      expect(pieces.filter((piece) => !piece.isWellFormed())).toEqual([]);
    }
    return { ...(await stream.finalChatCompletion()).choices[0], reasoning };
  }

  await fc.assert(
    fc.asyncProperty(sayings, dialects, fc.nat(3), async (saying, dialect, streamed) => {
      // Two calls that agree in everything are one call, said twice.
      fc.pre(
        dialect.id !== 'shared' ||
          new Set(saying.calls.map((call) => JSON.stringify(call))).size === saying.calls.length,
      );
      const compatible = dialect.reasoning === 'tags' ? 'gemini/m' : 'any/m';
      const [server, name] = dialect.api === 'anthropic' ? [claude, 'claude/m'] : [model, compatible];
      server.next(replyIn(dialect, saying, streamed > 0));
      const request = { model: name, messages: HELLO };
      const { message, reasoning, finish_reason: ending } = await ask(request, streamed > 0);
      const calls = message.tool_calls ?? [];
      expect({
        reasoning,
        text: message.content ?? '',
        calls: calls.map((call) => call.function),
      }).toMatchObject(saying);
      expect(ending).toBe(calls.length > 0 ? 'tool_calls' : 'stop');
      const ids = calls.map(({ id }) => id);
      expect(new Set(ids.filter(Boolean)).size).toBe(calls.length);
      if (dialect.id === 'own') expect(ids).toEqual(calls.map((_, index) => `call_${index}`));
    }),
    { seed: 15, numRuns: 400 },
  );
});

test('two calls with the same index stay two', async () => {
  const toolCalls = [
    { name: 'tide', arguments: { port: 'Kiel' } },
    { name: 'wind', arguments: { port: 'Emden' } },
  ];
  model.next({ toolCalls, sameIndex: true });
  expect(readStream((await user.chat({ stream: true })).body).toolCalls).toEqual([
    { id: 'call_0', name: 'tide', arguments: '{"port":"Kiel"}' },
    { id: 'call_1', name: 'wind', arguments: '{"port":"Emden"}' },
  ]);
});

test.each([
  [
    'a call that is said twice',
    [{ id: 'a', name: 'f', text: '{}' }, { id: 'a', name: 'f', text: '{}' }, { name: 'f' }],
  ],
  [
    'a fresh id on each fragment',
    [
      { id: 'a', name: 'f' },
      { id: 'b', text: '{' },
      { id: 'c', text: '}' },
    ],
  ],
])('%s is one call', async (_, pieces) => {
  const deltas = pieces.map(({ id, name, text }) => ({
    tool_calls: [{ index: 0, id, function: { name, arguments: text } }],
  }));
  model.next(replyOf(true, deltas));
  expect(readStream((await user.chat({ stream: true })).body).toolCalls).toEqual([
    { id: 'a', name: 'f', arguments: '{}' },
  ]);
});

describe.each([false, true])('with stream %p', (stream) => {
  async function said(fields) {
    const { body } = await user.chat({ ...fields, stream });
    if (stream) return readStream(body);
    const [{ message, finish_reason: ending }] = body.choices;
    const toolCalls = message.tool_calls?.map((call) => call.function);
    return { text: message.content ?? '', reasoning: message.reasoning, toolCalls, finish: [ending] };
  }

  test('Mistral’s parts, a function_call, and a message beside an empty delta are read', async () => {
    const called = { name: 'tide', arguments: '{}' };
    model.next(
      { text: 'It is 42.', reasoning: 'Hm.' },
      replyOf(stream, [{ function_call: called }], 'function_call'),
      Response.json({
        choices: [{ delta: { content: '' }, message: { content: 'Hi' }, finish_reason: 'stop' }],
      }),
    );
    expect(await said()).toMatchObject({ text: 'It is 42.', reasoning: 'Hm.' });
    expect(await said()).toMatchObject({ toolCalls: [called], finish: ['tool_calls'] });
    expect(await said()).toMatchObject({ text: 'Hi' });
  });

  test.each(
    [
      [{ content: [{ type: 'hologram', data: 'AA' }] }],
      [
        {
          content: [
            { type: 'text', text: 'Look:' },
            { type: 'image_url', image_url: { url: 'data:,' } },
          ],
        },
      ],
      [{ content: { answer: 42 } }],
      [{ content: 42 }],
      [{ content: null, audio: { transcript: 'It is 42.' } }],
      ['It is 42.'],
      [{ tool_calls: { function: { name: 'f' } } }],
      [{ tool_calls: [{ id: 'a', type: 'custom', custom: { name: 'f', input: 'x' } }] }],
      [{ tool_calls: [{ id: 'a', function: { arguments: '{}' } }] }],
      [{ content: '' }, 'tool_calls'],
      [{ content: '' }, 'MALFORMED_FUNCTION_CALL'],
    ].map(([part, ending = 'stop']) => [part, ending]),
  )('%j, ending in %s, is a failure of that entry, and free', async (part, ending) => {
    const { balance } = await user.balance();
    model.next(replyOf(stream, [part], ending));
    expect(await said({ model: 'both' })).toMatchObject({ text: 'Spare' });
    expect(await user.balance()).toMatchObject({ balance, reserved: 0 });
  });

  test.each(['stop', 'length', 'content_filter'])('a model may say nothing, ending in %s', async (ending) => {
    model.next(replyOf(stream, [{ role: 'assistant', content: '', annotations: [], prefix: false }], ending));
    expect(await said()).toMatchObject({ text: '', finish: [ending] });
  });
});

test('an unknown part after the first words ends the stream in an error with OpenAI’s type', async () => {
  const { wait, open } = gate();
  async function* frames() {
    yield 'data: {"choices":[{"delta":{"content":"Look:"}}]}\n\n';
    await wait;
    yield 'data: {"choices":[{"delta":{"content":[{"type":"hologram"}]},"finish_reason":"stop"}]}\n\n';
  }
  model.next(eventStream(frames()));
  const response = await user.open();
  open();
  expect(readStream(await response.text())).toMatchObject({
    text: 'Look:',
    done: false,
    error: { code: 'EXTERNAL_SERVICE_ERROR', type: 'server_error' },
  });
});
