import { afterAll, beforeEach, describe, expect, test } from 'bun:test';
import { createOpenAI } from '@ai-sdk/openai';
import Anthropic from '@anthropic-ai/sdk';
import { zodOutputFormat } from '@anthropic-ai/sdk/helpers/zod';
import { createUser, startStack } from '@mana/testkit';
import { startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { Agent, tool as agentTool, run, setDefaultOpenAIClient, setTracingDisabled } from '@openai/agents';
import { generateText, Output, stepCountIs, streamText, tool } from 'ai';
import OpenAI from 'openai';
import { zodTextFormat } from 'openai/helpers/zod';
import { z } from 'zod';
import { gate, HELLO, PAID } from '../proxy.fixture.ts';
import { PORT, TWO_CALLS } from './events.fixture.ts';

const APP = 'https://cards.example.org';
const GREETING = 'Hello from the model.';
const port = z.object({ port: z.string() });
const gpt = startModelServer({ kind: 'llamacpp' });
const claude = startModelServer({ kind: 'anthropic' });
const stack = await startStack({
  CORS_ORIGINS: APP,
  LLM_KEEPALIVE_MS: '50',
  LLM_CONFIG: writeLlmConfig({
    providers: {
      gpt: { kind: 'llamacpp', url: gpt.baseUrl },
      claude: { kind: 'anthropic', url: claude.baseUrl },
    },
    models: { 'gpt/m': PAID, 'claude/m': { ...PAID, maxOutput: 4000 } },
    aliases: {
      'mana/fast-text': { chain: ['gpt/m'] },
      'gpt-5.5': { chain: ['claude/m'] },
      'claude-sonnet-4-5': { chain: ['gpt/m'] },
    },
  }),
});
const user = await createUser(stack.env, { tier: 'beta', credits: 1000 });
const { key: apiKey } = (
  await stack.api('POST', '/api/v1/api-keys', { token: user.token, body: { name: 'Test' } })
).body;
const baseURL = `${stack.url}/v1`;
const balance = async () => (await stack.api('GET', '/api/v1/credits/balance', user)).body.balance;

beforeEach(() => {
  gpt.reset();
  claude.reset();
});
afterAll(() => Promise.all([stack.stop(), gpt.stop(), claude.stop()]));

const MODELS = [
  ['mana/fast-text', gpt],
  ['gpt-5.5', claude],
];
const WAYS = MODELS.flatMap(([name, server]) => [
  [name, 'whole', server],
  [name, 'streamed', server],
]);

describe('the openai package', () => {
  const { responses } = new OpenAI({ baseURL, apiKey });
  const ask = (way, request) =>
    way === 'whole' ? responses.create(request) : responses.stream(request).finalResponse();

  test.each(WAYS)('reasons, calls two tools and answers with %s, %s', async (model, way, server) => {
    server.next({ reasoning: 'Two ports.', text: 'Looking.', toolCalls: TWO_CALLS }, { text: 'Calm' });
    const before = await balance();
    const tools = TWO_CALLS.map(({ name }) => ({ type: 'function', name, parameters: PORT }));
    const request = { model, tools, reasoning: { effort: 'low' } };
    const { output, usage } = await ask(way, { ...request, input: 'Sail?' });
    expect(output).toMatchObject([
      { type: 'reasoning', summary: [{ text: 'Two ports.' }] },
      { type: 'message', content: [{ text: 'Looking.' }] },
      { type: 'function_call', name: 'tide', arguments: '{"port":"Kiel"}' },
      { type: 'function_call', name: 'wind', arguments: '{"port":"Emden"}' },
    ]);
    expect(usage).toMatchObject({ input_tokens: 10, output_tokens: 5, total_tokens: 15 });

    const results = output
      .slice(2)
      .map(({ call_id }) => ({ type: 'function_call_output', call_id, output: 'ok' }));
    const input = [{ role: 'user', content: 'Sail?' }, ...output, ...results];
    expect((await ask(way, { ...request, input })).output_text).toBe('Calm');
    expect(JSON.stringify(server.requests.at(-1).body.messages[1])).toContain('Two ports.');
    expect(server.requests).toHaveLength(2);
    expect(await balance()).toBeCloseTo(before - 0.004, 6);
  });

  test.each(MODELS)('parses structured output of %s', async (model, server) => {
    server.next({ text: '{"port":"Kiel"}' });
    const parsed = await responses.parse({
      model,
      input: 'Where?',
      text: { format: zodTextFormat(port, 'place') },
    });
    expect(parsed.output_parsed).toEqual({ port: 'Kiel' });
    expect(JSON.stringify(server.requests[0].body)).toContain('"required":["port"]');
  });

  test('keeps what it has gathered over a sign of life in the middle of an item', async () => {
    const { wait, open } = gate();
    gpt.next({ reasoning: 'Hm.', beforePiece: (index) => index === 2 && wait });
    const stream = responses.stream({ model: 'gpt/m', input: 'Hi' });
    const seen = [];
    stream.on('response.output_text.delta', ({ snapshot }) => seen.push(snapshot));
    stream.on('response.in_progress', () => seen.length > 0 && open());
    expect((await stream.finalResponse()).output_text).toBe(GREETING);
    expect([seen[0], seen.at(-1)]).toEqual(['Hello', GREETING]);
  });

  test('sees a cut stream as failed', async () => {
    gpt.next({ failAfter: 2 });
    expect(await ask('streamed', { model: 'gpt/m', input: 'Hi' })).toMatchObject({
      status: 'failed',
      error: { code: 'server_error' },
      output: [{ status: 'incomplete', content: [{ text: 'Hello from' }] }],
    });
  });
});

describe('ai with @ai-sdk/openai', () => {
  const mana = createOpenAI({ baseURL, apiKey });
  const sail = tool({ inputSchema: port, execute: (input) => `Calm in ${input.port}` });

  test.each(WAYS)('holds three turns with tools with %s, %s', async (name, way, server) => {
    const messages = [];
    for (const turn of [1, 2, 3]) {
      server.next(
        { reasoning: `Thought ${turn}.`, text: `Looking ${turn}.`, toolCalls: TWO_CALLS },
        { text: `Answer ${turn}.` },
      );
      messages.push({ role: 'user', content: `Question ${turn}?` });
      const request = {
        model: mana(name),
        messages,
        tools: { tide: sail, wind: sail },
        stopWhen: stepCountIs(2),
      };
      const result = way === 'whole' ? await generateText(request) : streamText(request);
      expect(await result.text).toBe(`Answer ${turn}.`);
      messages.push(...(await result.responseMessages));
    }
    const said = (turn) => [
      `Question ${turn}`,
      `Thought ${turn}`,
      `Looking ${turn}`,
      'Calm in Kiel',
      'Calm in Emden',
    ];
    const sent = JSON.stringify(server.requests.at(-1).body.messages, (_key, value) =>
      value?.reasoning_content ? { thought: value.reasoning_content, ...value, reasoning_content: 0 } : value,
    );
    expect(sent.match(/(Question|Thought|Looking|Answer) \d|Calm in \w+/g)).toEqual([
      ...[...said(1), 'Answer 1'],
      ...[...said(2), 'Answer 2'],
      ...said(3),
    ]);
    expect(server.requests).toHaveLength(6);
  });

  test('gets text as it is written, and structured output', async () => {
    const { wait, open } = gate();
    gpt.next({ text: ['{"port":', '"Kiel"}'], beforePiece: (index) => index === 1 && wait });
    const result = streamText({
      model: mana('gpt/m'),
      prompt: 'Where?',
      output: Output.object({ schema: port }),
    });
    for await (const _piece of result.textStream) open();
    expect(await result.output).toEqual({ port: 'Kiel' });
  });

  test.each(MODELS)('gives %s its reasoning back with store: false', async (name, server) => {
    server.next({ reasoning: 'Two ports.', toolCalls: TWO_CALLS });
    const { steps } = await generateText({
      model: mana(name),
      messages: HELLO,
      tools: { tide: sail, wind: sail },
      stopWhen: stepCountIs(2),
      providerOptions: { openai: { store: false } },
    });
    expect(steps.flatMap(({ warnings }) => warnings)).toEqual([]);
    expect(JSON.stringify(server.requests[1].body.messages[1])).toContain('Two ports.');
  });

  test('reports a cut stream, and can go on from it', async () => {
    gpt.next({ failAfter: 2 });
    const errors = [];
    const cut = streamText({
      model: mana('gpt/m'),
      messages: HELLO,
      onError: ({ error }) => errors.push(error),
    });
    const messages = [...HELLO, ...(await cut.responseMessages), ...HELLO];
    expect(errors).toMatchObject([{ message: expect.stringContaining('cut short') }]);
    await generateText({ model: mana('gpt/m'), messages });
    expect(gpt.requests[1].body.messages[1]).toEqual({ role: 'assistant', content: 'Hello from' });
  });
});

describe('@openai/agents', () => {
  setDefaultOpenAIClient(new OpenAI({ baseURL, apiKey }));
  setTracingDisabled(true);
  const tools = TWO_CALLS.map(({ name }) =>
    agentTool({ name, description: name, parameters: port, execute: (input) => `Calm in ${input.port}` }),
  );

  async function finish(agent, input, way) {
    const result = await run(agent, input, { stream: way === 'streamed' });
    await result.completed;
    return result;
  }

  test.each(WAYS)('runs tools, and goes on from its history with %s, %s', async (model, way, server) => {
    server.next(
      { reasoning: 'Two ports.', toolCalls: TWO_CALLS },
      { text: '{"port":"Kiel"}' },
      { text: '{"port":"Emden"}' },
    );
    const agent = new Agent({ name: 'Pilot', instructions: 'Be brief.', model, tools, outputType: port });
    const first = await finish(agent, 'Where?', way);
    const second = await finish(agent, [...first.history, { role: 'user', content: 'And then?' }], way);
    expect([first.finalOutput, second.finalOutput]).toEqual([{ port: 'Kiel' }, { port: 'Emden' }]);
    expect(JSON.stringify(server.requests.at(-1).body)).toMatch(
      /Two ports.*Calm in Kiel.*Calm in Emden.*And then/,
    );
  });

  test('does not take a cut stream for an answer', async () => {
    gpt.next({ failAfter: 2 });
    await expect(finish(new Agent({ name: 'Pilot', model: 'gpt/m' }), 'Hi', 'streamed')).rejects.toThrow();
  });
});

describe('@anthropic-ai/sdk', () => {
  const client = new Anthropic({ baseURL: stack.url, apiKey });
  const hello = { model: 'gpt/m', max_tokens: 100, messages: HELLO };
  const ask = (way, request) =>
    way === 'whole' ? client.messages.create(request) : client.messages.stream(request).finalMessage();

  test.each(WAYS)('thinks, calls two tools and answers with %s, %s', async (model, way, server) => {
    server.next({ reasoning: 'Two ports.', text: 'Looking.', toolCalls: TWO_CALLS }, { text: 'Calm' });
    const tools = TWO_CALLS.map(({ name }) => ({ name, input_schema: PORT }));
    const request = { model, tools, max_tokens: 3000, thinking: { type: 'enabled', budget_tokens: 2000 } };
    const { content, ...first } = await ask(way, { ...request, messages: HELLO });
    expect(content).toMatchObject([
      { type: 'thinking', thinking: 'Two ports.' },
      { type: 'text', text: 'Looking.' },
      { type: 'tool_use', name: 'tide', input: { port: 'Kiel' } },
      { type: 'tool_use', name: 'wind', input: { port: 'Emden' } },
    ]);
    expect(first).toMatchObject({ stop_reason: 'tool_use', usage: { input_tokens: 10, output_tokens: 5 } });

    const results = content
      .slice(2)
      .map(({ id }) => ({ type: 'tool_result', tool_use_id: id, content: 'ok' }));
    const messages = [...HELLO, { role: 'assistant', content }, { role: 'user', content: results }];
    expect(await ask(way, { ...request, messages })).toMatchObject({
      content: [{ text: 'Calm' }],
      stop_reason: 'end_turn',
    });
    expect(JSON.stringify(server.requests.at(-1).body.messages[1])).toContain('Two ports.');
    expect(server.requests).toHaveLength(2);
  });

  test('gets Anthropic’s own words for an overflow unchanged', async () => {
    const message = 'prompt is too long: 250000 tokens > 200000 maximum';
    claude.next({ status: 400, message });
    const error = await ask('whole', { ...hello, model: 'claude/m' }).catch((thrown) => thrown);
    expect(error.message).toStartWith(`400 ${message}`);
  });

  test('parses structured output, counts tokens and lists the models', async () => {
    gpt.next({ text: '{"port":"Kiel"}' });
    const parsed = await client.messages.parse({
      ...hello,
      output_config: { format: zodOutputFormat(port) },
    });
    expect(parsed.parsed_output).toEqual({ port: 'Kiel' });
    expect(await client.messages.countTokens({ model: 'claude-sonnet-4-5', messages: HELLO })).toEqual({
      input_tokens: 2,
    });
    const listed = await Array.fromAsync(client.models.list());
    expect(listed).toContainEqual(await client.models.retrieve('claude-sonnet-4-5'));
    expect(listed[1]).toMatchObject({ type: 'model', id: 'gpt-5.5', display_name: 'gpt-5.5' });
  });

  test('throws its own errors, for the gateway’s refusals and for a cut stream', async () => {
    const stranger = new Anthropic({ baseURL: stack.url, apiKey: 'sk_live_wrong' });
    expect(await stranger.messages.create(hello).catch((error) => error)).toMatchObject({
      status: 401,
      type: 'authentication_error',
    });
    gpt.next({ failAfter: 2 });
    await expect(ask('streamed', hello)).rejects.toMatchObject({ type: 'api_error' });
  });
});

describe('the gateway', () => {
  const body = { model: 'claude-sonnet-4-5', max_tokens: 100, messages: HELLO };

  test.each([
    ['x-api-key', 200, { 'x-api-key': apiKey }],
    ['x-api-key beside a placeholder', 200, { 'x-api-key': apiKey, authorization: 'Bearer none' }],
    [
      'Bearer beside a vendor’s key',
      200,
      { 'x-api-key': 'sk-ant-api03-x', authorization: `Bearer ${apiKey}` },
    ],
    ['a token beside a placeholder', 200, { 'x-api-key': 'none', authorization: `Bearer ${user.token}` }],
    [
      'a wrong key of Mana’s beside a token',
      401,
      { 'x-api-key': 'sk_live_x', authorization: `Bearer ${user.token}` },
    ],
    ['two placeholders', 401, { 'x-api-key': 'none', authorization: 'Bearer none' }],
  ])('answers %s with %d', async (_name, status, headers) => {
    expect((await stack.api('POST', '/v1/messages?beta=true', { headers, body })).status).toBe(status);
  });

  test('takes conversations above 1 MiB', async () => {
    const messages = [{ role: 'user', content: 'word '.repeat(250_000) }];
    for (const path of ['/v1/responses', '/v1/messages', '/v1/messages/count_tokens']) {
      const large = { ...body, [path === '/v1/responses' ? 'input' : 'messages']: messages };
      expect((await stack.api('POST', path, { token: apiKey, body: large })).status).toBe(200);
    }
  });

  test('lets a browser send the headers of Anthropic’s client', async () => {
    const asked = 'x-api-key,anthropic-version,anthropic-beta,anthropic-dangerous-direct-browser-access';
    const { headers } = await stack.api('OPTIONS', '/v1/messages', {
      headers: {
        origin: APP,
        'access-control-request-method': 'POST',
        'access-control-request-headers': asked,
      },
    });
    expect([headers.get('access-control-allow-origin'), headers.get('access-control-allow-headers')]).toEqual(
      [APP, asked],
    );
  });
});
