import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { parse } from 'yaml';
import { FREE, PAID, readStream, startRig } from '../proxy.fixture.ts';

const KINDS = ['openai', 'gemini', 'openrouter', 'groq', 'together', 'llamacpp'];
const CAPPED = ['openai', 'anthropic', 'groq', 'openrouter'];
const TOOLS = [{ type: 'function', function: { name: 'f' } }];
const OVERFLOW = { code: 'context_length_exceeded', type: 'invalid_request_error' };
const tokens = (count) => ({ messages: [{ role: 'user', content: 'word'.repeat(count) }] });

const servers = {
  ...Object.fromEntries(KINDS.map((kind) => [kind, startModelServer({ kind, contextWindow: 3000 })])),
  ...Object.fromEntries(
    CAPPED.map((kind) => [`capped-${kind}`, startModelServer({ kind, maxOutput: 16_384 })]),
  ),
  studio: startModelServer({ kind: 'lmstudio' }),
  roomy: startModelServer({ kind: 'llamacpp' }),
  plan: startModelServer({ kind: 'groq', tokensPerMinute: 8000, maxOutput: 65_536 }),
  tiered: startModelServer({ tokensPerMinute: 8000 }),
  ollama: startModelServer({ kind: 'ollama', ownWindows: { 'small:latest': 2048 } }),
  large: startModelServer({ kind: 'ollama', contextWindow: 32_768 }),
  bare: startModelServer({ kind: 'ollama', models: [] }),
};
let rig;
let user;

/** The default alias has this chain. */
function configure(chain, models = {}) {
  const kinds = {
    roomy: 'llamacpp',
    plan: 'groq',
    tiered: 'openai',
    large: 'ollama',
    bare: 'ollama',
    studio: 'compatible',
  };
  const names = Object.keys(servers);
  rig.configure({
    providers: {
      ...Object.fromEntries(
        names.map((name) => [
          name,
          { kind: kinds[name] ?? name.replace('capped-', ''), url: servers[name].baseUrl },
        ]),
      ),
      mute: { kind: 'ollama', url: servers.roomy.baseUrl },
      stopped: { kind: 'ollama', url: `http://127.0.0.1:${freePort()}` },
      keyless: { url: servers.roomy.baseUrl, keyEnv: 'UNSET_KEY' },
    },
    models: {
      ...Object.fromEntries([...names, 'mute', 'stopped', 'keyless'].map((name) => [`${name}/*`, FREE])),
      ...models,
    },
    aliases: { alias: { chain } },
    default: 'alias',
  });
}
const answerer = async (fields) => (await user.chat(fields)).headers.get('x-mana-llm-resolved');

beforeAll(async () => {
  rig = await startRig({ GROQ_API_KEY: 'gsk_free_plan', LLM_KEEPALIVE_MS: '300000' });
  user = await rig.user(100);
});
beforeEach(() => {
  for (const server of Object.values(servers)) server.reset();
});
afterAll(() => Promise.all([rig.stop(), ...Object.values(servers).map((server) => server.stop())]));

describe('a prompt that is too long', () => {
  test.each(KINDS)('for %s goes to the next entry, or comes back with OpenAI’s code', async (kind) => {
    configure([`${kind}/m`, 'roomy/m']);
    for (const stream of [false, true]) {
      expect(await answerer({ ...tokens(3001), stream })).toBe('roomy/m');
      expect(await user.chat({ ...tokens(3001), stream, model: `${kind}/m` })).toMatchObject({
        status: 400,
        body: { code: 'INVALID_INPUT', error: OVERFLOW },
      });
    }
  });

  test('for every entry that could be asked is a 400, and a 503 while a larger one is down', async () => {
    const models = { 'roomy/short': { ...FREE, contextWindow: 100 } };
    configure(['keyless/m', 'roomy/short', 'ollama/m'], models);
    for (const model of ['alias', 'roomy/short']) {
      expect(await user.chat({ ...tokens(5000), model })).toMatchObject({
        status: 400,
        body: { code: 'VALIDATION_FAILED', error: OVERFLOW },
      });
    }
    configure(['roomy/short', 'roomy/m'], models);
    servers.roomy.next({ status: 500 });
    expect(await user.chat(tokens(5000))).toMatchObject({
      status: 503,
      body: { error: { type: 'server_error' } },
    });
  });

  test('is a 400 beside a stopped Ollama, unless that would have had room', async () => {
    configure(['stopped/m', 'roomy/short'], { 'roomy/short': { ...FREE, contextWindow: 100 } });
    // The third finds it resting.
    for (let call = 0; call < 3; call++)
      expect((await user.chat(tokens(5000))).body.error).toMatchObject(OVERFLOW);
    expect((await user.chat(tokens(1000))).status).toBe(503);
    expect((await user.chat({ ...tokens(5000), model: 'stopped/m' })).body.message).toContain('ollama serve');
  });

  test.each([
    ['its default', 'ollama/m', 3900, 4100],
    ['the model’s own', 'ollama/small', 1900, 2100],
    ['the server’s, of a model that is not loaded', 'large/m', 32_000, 33_000],
    ['assumed, where it does not tell', 'mute/m', 3900, 4100],
  ])('is not cut by Ollama, whose window is %s', async (_, model, fits, tooLong) => {
    configure([model, 'roomy/m']);
    expect([await answerer(tokens(fits)), await answerer(tokens(tooLong))]).toEqual([model, 'roomy/m']);
    rig.advanceClock(60);
    expect((await user.chat({ ...tokens(tooLong), model })).body.error).toMatchObject(OVERFLOW);
    expect([...servers.ollama.requests, ...servers.large.requests].filter(({ cut }) => cut)).toEqual([]);
  });

  test('is not blamed on the window of a model that Ollama lacks', async () => {
    configure(['bare/m', 'plan/m']);
    expect(await user.chat({ ...tokens(9000), model: 'bare/m' })).toMatchObject({
      status: 404,
      body: { message: expect.stringContaining('ollama pull m') },
    });
    expect((await user.chat(tokens(9000))).body.message).toContain("account's limit");
  });

  test('is not assumed for Ollama’s cloud, nor where the file gives the window', async () => {
    configure(['mute/m'], { 'mute/m': { ...FREE, contextWindow: 9000 } });
    for (const model of ['mute/m', 'mute/m:cloud'])
      expect(await answerer({ ...tokens(8000), model })).toBe(model);
  });
});

test.each([
  ['openai/gpt-5.4-nano', { tools: TOOLS, reasoning_effort: 'low' }, 'reasoning_effort'],
  ['groq/openai/gpt-oss-20b', { reasoning_effort: 'minimal' }, 'must be one of'],
  ['gemini/gemini-3-flash', { presence_penalty: 1 }, 'Penalty'],
  ['studio/m', { response_format: { type: 'json_object' } }, 'json_schema'],
])(
  'what only %s refuses goes to the next entry, and comes back if that fails',
  async (model, fields, words) => {
    configure([model, 'roomy/m']);
    expect(await answerer(fields)).toBe('roomy/m');
    servers.roomy.next({ status: 503 });
    expect(await user.chat(fields)).toMatchObject({
      status: 400,
      body: { message: expect.stringContaining(words) },
    });
  },
);

test('a tool call that Groq’s model botched goes to the next entry, also from within a stream', async () => {
  configure(['groq/m', 'roomy/m']);
  const error = {
    message: 'Bad call',
    type: 'invalid_request_error',
    code: 'tool_use_failed',
    status_code: 400,
  };
  servers.groq.next(
    Response.json({ error }, { status: 400 }),
    new Response(`event: error\ndata: ${JSON.stringify({ error })}\n\n`),
  );
  for (const stream of [false, true]) expect(await answerer({ tools: TOOLS, stream })).toBe('roomy/m');
});

describe('an output limit', () => {
  test('lets the built-in aliases answer with only a free Groq key', async () => {
    const file = parse(readFileSync(join(import.meta.dirname, '../catalog/built-in.yaml'), 'utf8'));
    file.providers.ollama.url = `http://127.0.0.1:${freePort()}`;
    file.providers.groq.url = servers.plan.baseUrl;
    rig.configure(file);
    expect((await user.chat({ model: 'mana/fast-text' })).body.mana.model).toBe('groq/openai/gpt-oss-20b');
    const { body } = await user.chat({ ...tokens(6000), model: 'mana/long-form', stream: true });
    expect(readStream(body)).toMatchObject({ done: true, mana: { model: 'groq/openai/gpt-oss-120b' } });
  });

  test.each(['tiered/m', 'openrouter/m'])('is lowered to what %s takes', async (model) => {
    configure([model], { [model]: { ...PAID, maxOutput: 9000 } });
    expect(await answerer(tokens(1000))).toBe(model);
  });

  test.each([
    ['plan', 32_000, 4096],
    ['plan', 100_000, 4096],
    ['tiered', 32_000, 4096],
    ['openrouter', 32_000, 2966],
    ...CAPPED.map((kind) => [`capped-${kind}`, 32_000, 16_384]),
  ])('that the caller set is lowered for %s, from %d to %d', async (name, max_tokens, taken) => {
    configure([`${name}/m`]);
    for (const stream of [false, true]) {
      expect(await answerer({ max_tokens, stream })).toBe(`${name}/m`);
      const { body } = servers[name].requests.at(-1);
      expect(body.max_tokens ?? body.max_completion_tokens).toBe(taken);
    }
  });

  test.each([
    'input length and `max_tokens` exceed context limit: 188240 + 32000 > 200000',
    '`inputs` tokens + `max_new_tokens` must be <= 8193. Given: 20 `inputs` tokens and 32000 `max_new_tokens`',
    "This model's maximum context length is 8192 tokens. However, you requested 32000 output tokens.",
    'max_tokens=32000 cannot be greater than max_model_len=8192.',
  ])('is lowered after "%s"', async (message) => {
    configure(['roomy/m']);
    servers.roomy.next({ status: 400, message });
    expect(await answerer({ max_tokens: 32_000 })).toBe('roomy/m');
    expect(servers.roomy.requests[1].body.max_tokens).toBe(4096);
  });

  test.each(['plan', 'tiered'])(
    'cannot help a prompt above the allowance of %s, which rests nobody',
    async (name) => {
      const model = `${name}/m`;
      configure(['stopped/m', model], { [model]: { ...PAID, maxOutput: 9000 } });
      for (const fields of [{}, { model, max_tokens: 32_000 }]) {
        expect(await user.chat({ ...tokens(7900), ...fields })).toMatchObject({
          status: 400,
          body: { message: expect.stringContaining("account's limit"), error: OVERFLOW },
        });
      }
      expect([servers[name].requests.length, await answerer()]).toEqual([2, model]);
    },
  );
});
