import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test';
import { eventually } from '@mana/testkit';
import { startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { readCatalogSettings } from '../catalog/read-settings.ts';
import { HELLO, PAID, startRig } from '../proxy.fixture.ts';

const KINDS = ['openai', 'gemini', 'openrouter', 'groq', 'llamacpp', 'mistral'];
const servers = Object.fromEntries(KINDS.map((kind) => [kind, startModelServer({ kind })]));
const sent = (kind) => servers[kind].requests.at(-1).body;
let rig;
let user;

function configure(settings = {}) {
  const provider = (kind) => ({
    kind: kind === 'mistral' ? 'compatible' : kind,
    url: servers[kind].baseUrl,
    ...settings[kind],
  });
  rig.configure({
    providers: Object.fromEntries(KINDS.map((kind) => [kind, provider(kind)])),
    models: Object.fromEntries(KINDS.map((kind) => [`${kind}/*`, PAID])),
    default: 'openai/m',
  });
}
const post = (path, body) => rig.proxy.api('POST', path, { token: user.token, body });
async function batchItem(request) {
  const { body } = await post('/api/v1/llm/batches', { requests: [{ messages: HELLO, ...request }] });
  return eventually(async () => {
    const { items } = (await rig.proxy.api('GET', `/api/v1/llm/batches/${body.id}`, { token: user.token }))
      .body;
    expect(items[0].status).toBe('succeeded');
    return items[0];
  });
}

beforeAll(async () => {
  rig = await startRig({}, { realAuth: true });
  user = await rig.user(10);
});
beforeEach(() => {
  for (const server of Object.values(servers)) server.reset();
  configure();
});
afterAll(() => Promise.all([rig.stop(), ...Object.values(servers).map((server) => server.stop())]));

test('text may hold a NUL, and half a character becomes U+FFFD, in chats, embeddings and batches', async () => {
  const [given, passed] = ['a\0b 🌤 cut \ud83d', 'a\0b 🌤 cut \ufffd'];
  const messages = [...HELLO, { role: 'tool', tool_call_id: 'a', content: given }];
  servers.openai.always({ text: given });
  expect((await user.chat({ messages })).body.choices[0].message.content).toBe(passed);
  expect((await batchItem({ messages })).result.choices[0].message.content).toBe(passed);
  expect(servers.openai.requests.map(({ body }) => body.messages[1].content)).toEqual([passed, passed]);
  expect((await post('/v1/embeddings', { model: 'openai/e', input: given })).status).toBe(200);
  expect(sent('openai').input).toBe(passed);

  const { status, body } = await post('/api/v1/llm/batches', { requests: [{ messages, customId: given }] });
  expect([status, body.error.details.issues[0].field]).toEqual([400, 'requests.0.customId']);
});

test('an output limit of -1 is none, so the model’s own applies', async () => {
  for (const [fields, cap] of [
    [{ max_tokens: -1 }, 1000],
    [{ max_completion_tokens: -1 }, 1000],
    [{ max_completion_tokens: -1, max_tokens: 7 }, 7],
  ]) {
    expect((await user.chat({ model: 'llamacpp/m', ...fields })).status).toBe(200);
    expect(sent('llamacpp').max_tokens).toBe(cap);
  }
});

test('Gemini gets embeddings a hundred at a time, and the caller all of them in order, or none', async () => {
  const input = Array.from({ length: 201 }, (_, index) => 'x'.repeat(index + 1));
  const { body } = await post('/v1/embeddings', { model: 'gemini/e', input });
  expect(body.data.map(({ index, embedding }) => [index, embedding[0]])).toEqual(
    input.map((text, index) => [index, text.length]),
  );
  expect([body.usage.prompt_tokens, body.mana.cost]).toEqual([30, 0.003]);
  servers.gemini.next({}, { status: 500 });
  expect((await post('/v1/embeddings', { model: 'gemini/e', input })).status).toBe(503);
});

test('an error that is an object is shown, and the field that it names can be dropped', async () => {
  const request = {
    model: 'mistral/m',
    messages: [{ role: 'assistant', content: 'a', reasoning_content: 'b' }],
  };
  expect(await user.chat(request)).toMatchObject({
    status: 422,
    body: { message: expect.stringContaining('reasoning_content') },
  });
  const detail = [{ input: 'x'.repeat(5000), msg: 'Too hot for org-AbC123xyz' }];
  servers.openai.next(Response.json({ detail }, { status: 422 }));
  expect((await user.chat()).body.message).toBe('[{"msg":"Too hot for [hidden]"}]');

  configure({ mistral: { dropFields: ['reasoning_content', 'seed', 'stream_options'] } });
  expect((await user.chat({ ...request, seed: 1, stream: true })).status).toBe(200);
  expect(Object.keys(sent('mistral'))).toEqual(['model', 'messages', 'max_tokens', 'stream']);
});

test('an extra field reaches only the provider that lists it, and is held for', async () => {
  const fields = { chat_template_kwargs: { enable_thinking: false }, n_predict: 9, extra: { min_p: 1 } };
  configure({ llamacpp: { extraFields: ['chat_template_kwargs', 'min_p'] } });
  expect((await user.chat(fields)).status).toBe(200);
  await user.chat({ ...fields, model: 'llamacpp/m' });
  await batchItem({ ...fields, model: 'llamacpp/m' });
  const expected = {
    model: 'm',
    messages: HELLO,
    max_tokens: 1000,
    chat_template_kwargs: fields.chat_template_kwargs,
  };
  expect(servers.llamacpp.requests.map(({ body }) => body)).toEqual([expected, expected]);

  const large = { documents: 'x'.repeat(200_000) };
  expect((await user.chat({ model: 'llamacpp/m', chat_template_kwargs: large })).status).toBe(402);
  expect((await user.chat({ model: 'llamacpp/m', unlisted: large })).status).toBe(200);
});

test.each(['extraFields', 'dropFields'])('%s cannot name a field that the hold rests on', (setting) => {
  const file = writeLlmConfig({ providers: { p: { kind: 'groq', [setting]: ['max_tokens'] } } });
  expect(() => readCatalogSettings({ LLM_CONFIG: file })).toThrow('only the proxy sets');
});

test('cache_control reaches the providers that read it, and no other', async () => {
  const mark = { cache_control: { type: 'ephemeral' } };
  const request = {
    ...mark,
    messages: [{ role: 'user', content: [{ type: 'text', text: 'Hi', ...mark }], ...mark }],
    tools: [{ type: 'function', function: { name: 'f' }, ...mark }],
  };
  configure({ llamacpp: { extraFields: ['cache_control'] } });
  for (const kind of KINDS) {
    expect((await user.chat({ ...request, model: `${kind}/m` })).status).toBe(200);
    if (kind === 'openrouter' || kind === 'llamacpp') expect(sent(kind)).toMatchObject(request);
    else expect(JSON.stringify(sent(kind))).not.toContain('cache_control');
  }
  expect((await user.chat({ cache_control: 'yes' })).status).toBe(200);
});
