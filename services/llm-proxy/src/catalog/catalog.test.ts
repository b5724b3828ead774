import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, PROJECT_ROOT, scratchFolder, startIssuer, startService } from '@mana/testkit';
import { startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import { service } from '../main.ts';
import { FREE, HELLO, PAID } from '../proxy.fixture.ts';
import { Catalog } from './catalog.ts';
import { createDiscovery } from './discovery.ts';
import { providersHealth } from './provider-health.ts';
import { readCatalogSettings } from './read-settings.ts';

const ALIASES = ['mana/fast-text', 'mana/long-form', 'mana/structured', 'mana/reasoning', 'mana/vision'];
const EXAMPLE = readFileSync(join(PROJECT_ROOT, 'docs/examples/llm.yaml'), 'utf8');
const path = join(scratchFolder(), 'llm.yaml');

function read(content, env = {}) {
  writeFileSync(path, content);
  return readCatalogSettings({ LLM_CONFIG: path, ...env });
}

describe('the file', () => {
  const GOOD = 'providers:\n  p: { url: "http://p/v1" }\nmodels:\n  p/m: { input: 1, output: 2 }\n';

  test.each([
    [`${GOOD}aliases: [\n  a\ndefault: x`, 'line 7: '],
    [`${GOOD}\tdefault: p/m`, 'line 5: Tabs'],
    [`${GOOD}  p/m: { input: 0, output: 0 }`, 'line 5: Map keys must be unique'],
    [`${GOOD}  p/n:\n    input: 1\n    output: -1`, 'line 7: models.p/n.output: '],
    [`${GOOD}  p/n: { input: 1 }`, 'line 5: models.p/n.output: is required'],
    [`${GOOD}  p/n: { minTier: alpha }`, 'line 5: models.p/n.input: is required'],
    [`${GOOD}  p/n: { image: 1, output: 1 }`, 'line 5: models.p/n.input: is required'],
    [
      `${GOOD}  p/n:\n    input: 0,5\n    output: 1`,
      'line 6: input: 0,5 has a comma: write decimals with a point',
    ],
    [`${GOOD}  p/n: { input: 7,5, output: 1,5 }`, 'line 5: input: 7,5 has a comma'],
    [`${GOOD}  p/n: { input: 1, output: 1, maxOutput: 8,192 }`, 'line 5: maxOutput: 8,192 has a comma'],
    [
      `${GOOD}  p/n: { input: 1, output: 1, maxOutput: 8.192 }`,
      'line 5: models.p/n.maxOutput: must be a whole number',
    ],
    [`${GOOD}  p/n: { input: $0.15, output: 1 }`, 'line 5: models.p/n.input: must be a plain number'],
    [
      `${GOOD}  p/n: { image: 1, max_output: 1 }`,
      'line 5: models.p/n.max_output: is not a known setting: did you mean maxOutput?',
    ],
    [
      `${GOOD}  p/n: { image: 1, maxOutput:1 }`,
      'line 5: models.p/n: maxOutput needs a space after its colon',
    ],
    [`${GOOD}minTier: alpha`, 'line 5: minTier: is not a known setting here: check its indentation'],
    [`${GOOD}aliases:\n  a: { chain: p/m }`, 'line 6: aliases.a.chain: must be a list'],
    [`${GOOD}---\ndefault: p/m`, 'line 5: a second document'],
    [`\`\`\`yaml\n${GOOD}default: x/y\n\`\`\``, 'line 6: default: '],
    [
      'providers:\n  p: { url: "http://p", local: maybe }',
      'line 2: providers.p.local: must be true or false',
    ],
    [
      `${GOOD}  p/n: { input: 0.0000001, output: 1 }`,
      'line 5: models.p/n.input: must have at most six decimals',
    ],
    [
      `${GOOD}  p/n:\n    input: 1\n    output: 1\n    mintier: alpha`,
      'line 8: models.p/n.mintier: is not a known setting',
    ],
    [`${GOOD}  q/n: { input: 1, output: 1 }`, 'line 5: models.q/n: must be provider/name'],
    [
      `${GOOD}aliases:\n  a:\n    chain:\n      - p/m\n      - p/n`,
      'line 9: aliases.a.chain.1: p/n has no price',
    ],
    [`${GOOD}default: mana/nothing`, 'line 5: default: mana/nothing is neither'],
    ['providers:\n  home: { local: true }', 'line 2: providers.home: needs a url'],
    ['providers:\n  cloud: { kind: openai, local: true }', 'line 2: providers.cloud: needs a url'],
    ['', 'line 1: providers: is required'],
    [`${GOOD}I hope that this helps!`, 'line 5: is not a setting'],
    ['providers:\n  p:\n    kind = groq\n    local: no', 'line 3: is not a setting'],
    ['providers:\n  p:\n    kind：groq\n    local: no', 'line 3: is not a setting'],
  ])('names the line of a mistake (%#)', (content, problem) => {
    expect(() => read(content)).toThrow(`LLM_CONFIG: ${path} ${problem}`);
  });

  test('does not repeat a key that was pasted into it', () => {
    const pasted = () => read('providers:\n  p: { kind: groq, keyEnv: gsk_pasted0123 }');
    expect(pasted).toThrow('must be the name of a variable');
    expect(pasted).not.toThrow('gsk_pasted');
  });

  test.each([
    ['yes for true', (text) => text.replaceAll(': true', ': Yes')],
    [
      'keywords in capitals',
      (text) => text.replace(/(?<=kind: |minTier: )\w+/g, (word) => word.toUpperCase()),
    ],
    ['numbers in quotes', (text) => text.replace(/(?<=: )[\d.]+/g, '"$&"')],
    ['no-break spaces', (text) => text.replaceAll(' ', '\u00a0')],
    ['a Markdown fence', (text) => `\`\`\`yaml\n${text}\`\`\`\n`],
    ['curly quotes', (text) => text.replace(/"(.*?)"/g, '“$1”')],
    ['zero-width spaces', (text) => text.replaceAll('\n', '\n\u200b')],
  ])('reads the same with %s', (_change, change) => {
    expect(read(change(EXAMPLE))).toEqual(read(EXAMPLE));
  });

  test("leaves a sound file's text as it is", () => {
    const description = '“Fast”,\u00a0limit: 1,5';
    expect(
      read(`${GOOD}aliases:\n  a:\n    chain: [p/m]\n    description: '${description}'`).file.aliases.a
        .description,
    ).toBe(description);
  });

  test('takes a price with float noise', () => {
    const { file } = read(`${GOOD}  p/n: { input: ${0.1 * 3}, output: 1 }`);
    expect(file.models['p/n'].input).toBe(0.3);
  });

  test('reads the same when saved on Windows', () => {
    const windows = `\ufeff${EXAMPLE.replaceAll('\n', '\r\n')}`;
    const clean = read(EXAMPLE);
    expect(Object.keys(clean.file.aliases)).toEqual(ALIASES);
    for (const encoding of ['utf8', 'utf16le']) expect(read(Buffer.from(windows, encoding))).toEqual(clean);
  });

  test('prices a model by its own entry, else by the longest pattern', () => {
    const patterns = '  p/*: { input: 3, output: 3 }\n  p/big-*: { input: 4, output: 4 }';
    const catalog = new Catalog(read(GOOD + patterns), Date.now);
    const targets = ['p/m', 'p/other', 'p/big-one'].map((name) => catalog.resolve(name).value.targets[0]);
    expect(targets.map(({ input, label }) => [input, label])).toEqual([
      [1, 'p/m'],
      [3, 'p/*'],
      [4, 'p/big-*'],
    ]);
  });
});

test('with no file, Ollama and each provider with a key take part, and offline only a named address does', () => {
  const usable = (env) =>
    readCatalogSettings(env)
      .providers.filter(({ missing }) => !missing)
      .map(({ url }) => url);
  expect(usable({ GROQ_API_KEY: 'key' })).toEqual([
    'http://localhost:11434/v1',
    'https://api.groq.com/openai/v1',
  ]);
  expect(usable({ GROQ_API_KEY: 'key', MANA_OFFLINE: '1' })).toEqual([]);
  expect(usable({ OLLAMA_URL: 'http://gpu:11434/', MANA_OFFLINE: '1' })).toEqual(['http://gpu:11434/v1']);
});

test('an Ollama that does not answer is down only where somebody has named it', async () => {
  const outside = { now: Date.now, fetch: () => Promise.reject(new Error('Connection refused')) };
  const inUse = async (settings) =>
    (await providersHealth(new Catalog(settings, Date.now), createDiscovery(outside)))
      .filter(({ state }) => state !== 'not_configured')
      .map(({ name, state }) => [name, state]);
  expect(await inUse(readCatalogSettings({}))).toEqual([]);
  expect(await inUse(readCatalogSettings({ OLLAMA_URL: 'http://gpu:11434' }))).toEqual([['ollama', 'down']]);
  expect(await inUse(read('providers: { own: { kind: ollama } }\nmodels: {}'))).toEqual([['own', 'down']]);
});

describe('a running proxy', () => {
  const port = freePort();
  let issuer;
  let proxy;
  let ollama;
  let token;
  const get = async (route) => (await proxy.api('GET', route, { token })).body;
  const chat = (fields) =>
    proxy.api('POST', '/v1/chat/completions', { token, body: { messages: HELLO, ...fields } });
  let skew = 0;

  beforeAll(async () => {
    issuer = await startIssuer();
    token = await issuer.token({ tier: 'beta' });
    const env = { MANA_AUTH_URL: issuer.url, OLLAMA_URL: `http://127.0.0.1:${port}` };
    proxy = await startService(service, env, { now: () => Date.now() + skew });
  });
  afterAll(() => Promise.all([proxy.stop(), issuer.stop(), ollama?.stop()]));

  test('says what to start or set, and finds Ollama once it is there', async () => {
    const { status, body } = await chat();
    expect(status).toBe(503);
    for (const advice of ['`ollama serve`', 'OLLAMA_URL', 'set GROQ_API_KEY', 'set LLM_CONFIG'])
      expect(body.message).toContain(advice);
    expect((await get('/v1/health')).status).toBe('unavailable');

    ollama = startModelServer({ kind: 'ollama', port, models: ['llama3:8b'] });
    skew += 60_000;
    expect((await chat()).body.message).toContain('`ollama pull gemma3:4b`');
    expect((await chat({ model: 'llama3:8b' })).body.mana).toEqual({
      model: 'ollama/llama3:8b',
      cost: 0,
      estimated: false,
    });
    expect(await get('/v1/health')).toMatchObject({
      status: 'ok',
      providers: { 0: { name: 'ollama', healthy: true }, 1: { problem: 'set GROQ_API_KEY' } },
    });
    expect((await get('/v1/aliases')).aliases.map(({ name }) => name)).toEqual([...ALIASES, 'mana/image']);
    expect((await get('/v1/models')).data.map(({ id }) => id)).toEqual([
      ...ALIASES,
      'ollama/gemma3:4b',
      'ollama/qwen3:8b',
      'ollama/llama3:8b',
    ]);
    expect(await get('/v1/models/ollama/llama3:8b')).toMatchObject({
      object: 'model',
      owned_by: 'ollama',
      pricing: FREE,
    });
    expect((await get('/v1/models/ollama/absent')).code).toBe('RESOURCE_NOT_FOUND');
    expect(await get('/metrics')).not.toContain('llama3');
  });

  test('reloads its file, and keeps the last good one', async () => {
    await proxy.stop();
    const providers = { p: { url: `http://127.0.0.1:${port}/v1` } };
    const models = { 'p/a': FREE, 'p/high': { ...PAID, minTier: 'founder' } };
    proxy = await startService(service, {
      ...proxy.env,
      LLM_CONFIG: writeLlmConfig({ providers, models }, path),
    });
    const listed = async () => (await get('/v1/models')).data.map(({ id }) => id);
    expect(await listed()).toEqual(['p/a']);

    writeLlmConfig({ providers, models: { 'p/b': FREE } }, path);
    proxy.reload();
    expect(await listed()).toEqual(['p/b']);
    writeFileSync(path, 'providers: {}\nmodels:\n  p/c: { input: free }');
    proxy.reload();
    expect(await listed()).toEqual(['p/b']);
    expect(proxy.logs()).toContain('line 3: models.p/c.input');
    expect(await get('/metrics')).toContain('mana_llm_config_stale{service="llm-proxy"} 1');
  });
});
