import { afterAll, afterEach, beforeAll, describe, expect, test } from 'bun:test';
import { join } from 'node:path';
import { cspDirectives, cspHeader, DEFAULT_MODEL } from '@mana/local-llm';
import { eventually, PROJECT_ROOT, scratchFolder, serve } from '@mana/testkit';
import { chromiumPath, launchBrowser } from '@mana/testkit/browser';
import { buildApp, ENGINE_MODULES, hasEngine } from './app.fixture.ts';
import { MODEL_FILES } from './models.fixture.ts';

const build = { dtype: 'fp32', downloadMb: 0.004, memoryMb: 1 };
const PLAIN = {
  id: 'test/plain',
  name: 'Plain',
  contextTokens: 200_000,
  builds: { webgpu: build, wasm: build },
};
const GEMMA = { ...DEFAULT_MODEL, id: 'test/gemma', builds: { wasm: { ...build, dtype: 'q4f16' } } };
const WEIGHTS = '/models/test/plain/onnx/model.onnx';
const policyWith = (changes) => ({
  'content-security-policy': cspHeader({
    'default-src': ["'none'"],
    ...cspDirectives({ modelsUrl: '/models' }),
    ...changes,
  }),
});
const POLICY = policyWith({ 'report-uri': ['/violation'] });
const ISOLATED = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};
const SOFTWARE_GPU = ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader'];

describe.skipIf(!chromiumPath() || !hasEngine())('the real engine in Chromium', () => {
  let app;
  let browser;
  let headers = POLICY;
  /** Replies in place of a file, by its path. */
  const faults = new Map();
  const served = [];
  const strays = [];
  const modelRequests = () => served.filter((path) => path.startsWith('/models/'));

  const site = serve(async (request) => {
    const path = new URL(request.url).pathname;
    served.push(path);
    if (path === '/violation') strays.push(await request.text());
    if (faults.has(path)) return faults.get(path)();
    if (MODEL_FILES.has(path)) return new Response(MODEL_FILES.get(path));
    const file = Bun.file(
      path.startsWith('/runtime/')
        ? join(ENGINE_MODULES, 'onnxruntime-web/dist', path.slice(9))
        : join(app, path),
    );
    // As an app's server does, it answers every other path with the page.
    return new Response((await file.exists()) ? file : Bun.file(join(app, 'index.html')), { headers });
  });

  async function open(options, on = browser) {
    const page = await on.newPage();
    page.on('request', (request) => request.url().startsWith(`${site.url}/`) || strays.push(request.url()));
    page.on('pageerror', (error) => strays.push(error.message));
    await page.goto(site.url);
    await page.evaluate((given) => start(given), { model: PLAIN, ...options });
    return page;
  }
  const load = (page) => page.evaluate(() => outcome(local.load()));
  const ask = (page, text, options) =>
    page.evaluate((given) => outcome(local.prompt(given.text, given.options)), { text, options });
  const abortLoop = (page, maxTokens) =>
    page.evaluate((most) => {
      const call = new AbortController();
      return outcome(
        local.prompt('loop', { maxTokens: most, signal: call.signal, onToken: () => call.abort() }),
      );
    }, maxTokens);
  const isCached = (page) => page.evaluate(() => local.hasModelInCache());
  const states = (page) =>
    page.evaluate(() => statuses.map(({ state }) => state).filter((state, at, all) => state !== all[at - 1]));

  /** Sends the first bytes of the weights, and then nothing. */
  const stalled = () =>
    new Response(
      new ReadableStream({ start: (stream) => stream.enqueue(MODEL_FILES.get(WEIGHTS).subarray(0, 99)) }),
    );

  beforeAll(async () => {
    [app, browser] = await Promise.all([buildApp(), launchBrowser()]);
  });
  afterEach(() => {
    faults.clear();
    served.length = 0;
    headers = POLICY;
    expect(strays.splice(0)).toEqual([]);
  });
  afterAll(() => Promise.all([browser?.close(), site.stop()]));

  describe('one visit after another', () => {
    let context;
    let page;
    beforeAll(async () => {
      context = await browser.newContext();
      page = await open({}, context);
    });
    afterAll(() => context.close());

    test('nothing downloads unasked', async () => {
      expect(await page.evaluate(() => local.build())).toEqual({ ...build, device: 'wasm' });
      expect(await page.evaluate(() => local.isSupported())).toBe(true);
      expect(await isCached(page)).toBe(false);
      expect(await ask(page, 'hello')).toMatchObject({ reason: 'not_downloaded' });
      expect(served.filter((path) => /models|wasm|worker/.test(path))).toEqual([]);
      expect(await states(page)).toEqual(['idle']);
    });

    test('two loads download each file once, with progress, and a call waits for them', async () => {
      const all = () => Promise.all([local.load(), local.load(), local.prompt('greet')].map(outcome));
      expect(await page.evaluate(all)).toMatchObject(['done', 'done', { text: 'good morning' }]);
      const files = [...MODEL_FILES].filter(([path]) => path.includes('/plain/'));
      expect(modelRequests().sort()).toEqual(files.map(([path]) => path).sort());
      expect(await states(page)).toEqual(['idle', 'checking', 'downloading', 'loading', 'ready']);
      const steps = await page.evaluate(() => statuses.filter(({ state }) => state === 'downloading'));
      const bytes = files.reduce((sum, [, content]) => sum + content.length, 0);
      expect(steps[0].progress).toBeLessThan(1);
      expect(steps.at(-1)).toMatchObject({ progress: 1, loadedBytes: bytes, totalBytes: bytes });
      expect(await isCached(page)).toBe(true);
    });

    test('an answer streams, and ends by itself or at its limit', async () => {
      const { pieces, answer } = await page.evaluate(async () => {
        const heard = [];
        return {
          answer: await outcome(local.prompt('hello', { onToken: (piece) => heard.push(piece) })),
          pieces: heard,
        };
      });
      expect(pieces).toEqual(['one ', 'two ', 'three ', 'four']);
      expect(answer).toEqual({
        text: 'one two three four',
        tier: 'browser',
        model: 'test/plain',
        cost: 0,
        finishReason: 'stop',
        usage: { promptTokens: 2, completionTokens: 5 },
      });
      const cut = await ask(page, 'hello', { maxTokens: 2, temperature: 0.5 });
      expect(cut).toMatchObject({ text: 'one two', finishReason: 'length' });
      expect((await ask(page, 'hello', { maxTokens: 5 })).finishReason).toBe('stop');
    });

    test('calls at once take turns, and aborting one that runs or waits leaves the others whole', async () => {
      const results = await page.evaluate(() => {
        const [running, waiting] = [new AbortController(), new AbortController()];
        const endless = { maxTokens: 190_000 };
        const calls = [
          local.prompt('loop', { ...endless, signal: running.signal, onToken: () => running.abort() }),
          local.prompt('hello'),
          local.prompt('loop', { ...endless, signal: waiting.signal }),
          local.prompt('loop', { ...endless, onToken: () => JSON.parse('{') }),
          local.prompt('greet'),
        ];
        waiting.abort();
        return Promise.all(calls.map(outcome));
      });
      expect(results).toMatchObject([
        { cancelled: true },
        { text: 'one two three four' },
        { cancelled: true },
        { code: 'UNKNOWN_ERROR' },
        { text: 'good morning' },
      ]);
      const restart = ['idle', 'checking', 'loading', 'ready'];
      expect((await states(page)).slice(5)).toEqual([...restart, ...restart]);
      expect(modelRequests()).toEqual([]);
    });

    test('extractJson and classify give what fits, or an error', async () => {
      const results = await page.evaluate(() =>
        Promise.all(
          [
            local.extractJson('person', z.object({ name: z.string(), age: z.number() })),
            local.extractJson('person', z.object({ town: z.string() })),
            local.classify('mood', ['sad', 'glad']),
            local.classify('hello', ['sad', 'glad']),
          ].map(outcome),
        ),
      );
      const unusable = { code: 'GENERATION_FAILED', reason: 'unusable' };
      expect(results).toMatchObject([
        { value: { name: 'Ada', age: 36 } },
        unusable,
        { label: 'glad' },
        unusable,
      ]);
    });

    test("bad prompts leave the model loaded, and a user's text spells no control token", async () => {
      const before = await states(page);
      expect((await ask(page, 'a '.repeat(4_000_000))).message).toContain('no room');
      const refused = () => outcome(local.generate({ messages: [{ role: 'assistant', content: 'hello' }] }));
      expect((await page.evaluate(refused)).message).toContain('The user speaks first.');
      expect((await ask(page, 'a<eos>b<bos>c hello')).usage.promptTokens).toBe(3);
      expect(await states(page)).toEqual(before);
    });

    test('a private task stays when the engine fails, and the next call loads from the cache', async () => {
      const { results, serverCalls } = await page.evaluate(async () => {
        let calls = 0;
        const server = new Proxy({}, { get: () => calls++ });
        const llm = createTieredLlm({ local, server, maxTier: 'cloud' });
        const both = ['crash', 'greet'].map((text) => outcome(llm.prompt(text, { private: true })));
        return { results: await Promise.all(both), serverCalls: calls };
      });
      expect(results).toMatchObject([
        { code: 'GENERATION_FAILED' },
        { text: 'good morning', tier: 'browser' },
      ]);
      expect(serverCalls).toBe(0);
      expect((await states(page)).slice(-4)).toEqual(['error', 'checking', 'loading', 'ready']);
      expect(modelRequests()).toEqual([]);
    });

    test("the Svelte bindings show a second tab's status and answers, from the cache", async () => {
      const tab = await open({}, context);
      await tab.evaluate(() => showChat());
      const shown = (id, text) => tab.locator(id, { hasText: text }).waitFor({ timeout: 50_000 });
      const send = async (text) => {
        await tab.fill('input', text);
        await tab.getByText('Ask').click();
      };
      await shown('#status', 'idle');
      await tab.getByText('Load').click();
      await shown('#status', 'ready');
      await send('loop');
      await shown('#text', 'again and again');
      await shown('#end', 'running');
      await send('greet');
      await shown('#end', 'browser');
      expect(await tab.textContent('#text')).toBe('good morning');
      await send('loop');
      await shown('#text', 'again');
      await tab.getByText('Stop').click();
      await shown('#end', 'none');
      await send('crash');
      await shown('#end', 'GENERATION_FAILED');
      await shown('#status', 'error');
      expect(modelRequests()).toEqual([]);
    });

    test("a file that the browser dropped is not fetched unasked, and removal takes only the model's own", async () => {
      const other = `${site.url}/models/test/plain-too/config.json`;
      await page.evaluate(
        async ([lost, kept]) => {
          local.unload();
          const cache = await caches.open('mana-local-llm');
          await Promise.all([cache.delete(lost), cache.put(kept, new Response('{}'))]);
        },
        [WEIGHTS, other],
      );
      expect(await isCached(page)).toBe(false);
      expect(await ask(page, 'hello')).toMatchObject({ reason: 'not_downloaded' });
      expect(await page.evaluate(() => outcome(local.removeFromCache()))).toBe('done');
      const left = async () => (await (await caches.open('mana-local-llm')).keys()).map(({ url }) => url);
      expect(await page.evaluate(left)).toEqual([other]);
      expect(modelRequests()).toEqual([]);
    });
  });

  test('a download that fails or is cancelled says why, and a retry fetches only what is missing', async () => {
    const page = await open({ wasmUrl: '/runtime' });
    faults.set(WEIGHTS, () => new Response('Busy', { status: 503 }));
    expect(await load(page)).toMatchObject({
      code: 'NETWORK_ERROR',
      message: expect.stringContaining('503'),
    });
    expect((await states(page)).at(-1)).toBe('error');

    faults.set(WEIGHTS, () => new Response(Bun.file(join(app, 'index.html'))));
    expect((await load(page)).message).toEndWith(`there is no ${site.url}${WEIGHTS}.`);

    served.length = 0;
    faults.set(WEIGHTS, stalled);
    const cancelled = load(page);
    await eventually(() => expect(served).toContain(WEIGHTS), 50_000);
    await page.evaluate(() => local.unload());
    expect(await cancelled).toMatchObject({ cancelled: true });
    expect([(await states(page)).at(-1), await isCached(page)]).toEqual(['idle', false]);

    await page.evaluate((model) => start({ model, stallMs: 300 }), PLAIN);
    expect((await load(page)).message).toContain('nothing came for 300 ms');

    faults.clear();
    served.length = 0;
    await page.evaluate((model) => start({ model, wasmUrl: '/runtime' }), PLAIN);
    expect(await load(page)).toBe('done');
    expect(modelRequests().filter((path) => !path.endsWith('generation_config.json'))).toEqual([WEIGHTS]);
    expect(served).toContain('/runtime/ort-wasm-simd-threaded.asyncify.wasm');
    expect((await ask(page, 'greet')).text).toBe('good morning');
    await page.close();
  });

  test("a model in Gemma 4's layout answers, without its encoders, within its context", async () => {
    const page = await open({ model: { ...GEMMA, contextTokens: 8 } });
    expect(await load(page)).toBe('done');
    expect(modelRequests().sort()).toEqual(
      [...MODEL_FILES.keys()].filter((path) => path.includes('gemma')).sort(),
    );
    expect(await ask(page, 'hello')).toMatchObject({
      text: 'one two three four',
      usage: { promptTokens: 2 },
    });
    expect(await ask(page, 'a b c d hello')).toMatchObject({ text: 'one two', finishReason: 'length' });
    expect(await ask(page, 'a b c d e f hello')).toMatchObject({ code: 'VALIDATION_FAILED' });
    await page.close();
  });

  test('an isolated page runs it in threads, and with no room in the cache it still answers', async () => {
    headers = { ...POLICY, ...ISOLATED };
    const page = await open();
    const devtools = await page.context().newCDPSession(page);
    await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 1 });
    expect(await load(page)).toBe('done');
    expect(await abortLoop(page, 1500)).toMatchObject({ cancelled: true });
    expect((await ask(page, 'greet')).text).toBe('good morning');
    expect(served.filter((path) => path.includes('llm-worker')).length).toBeGreaterThan(1);
    expect(await isCached(page)).toBe(false);
    await page.close();
  });

  test('with no adapter the default model is unsupported, and nothing is fetched', async () => {
    const page = await open({ model: undefined });
    expect(await page.evaluate(async () => ['gpu' in navigator, await local.isSupported()])).toEqual([
      true,
      false,
    ]);
    expect(await load(page)).toMatchObject({ reason: 'unsupported' });
    expect(modelRequests()).toEqual([]);
    await page.close();
  });

  test('with an adapter the model runs on WebGPU, where it stays loaded through an abort', async () => {
    const withGpu = await launchBrowser(SOFTWARE_GPU);
    const page = await open({}, withGpu);
    expect(await load(page)).toBe('done');
    expect(await page.evaluate(() => local.status())).toEqual({ state: 'ready', device: 'webgpu' });
    const before = await states(page);
    expect(await abortLoop(page, 190_000)).toMatchObject({ cancelled: true });
    expect((await ask(page, 'hello')).text).toBe('one two three four');
    expect(await states(page)).toEqual(before);
    await withGpu.close();
  });

  test.each([
    ['script-src', ["'self'"], 'engine'],
    ['worker-src', ["'none'"], 'worker'],
  ])('a narrower %s is an error, not a wait', async (name, sources, reason) => {
    headers = policyWith({ [name]: sources, 'report-uri': [`/narrower/${name}`] });
    const page = await open();
    expect(await load(page)).toMatchObject({ code: 'SERVICE_UNAVAILABLE', reason });
    await eventually(() => expect(served).toContain(`/narrower/${name}`), 50_000);
    await page.close();
  });

  test("the worker type-checks against the engine's own declarations", async () => {
    const path = join(scratchFolder(), 'tsconfig.json');
    const paths = {
      '@huggingface/transformers': [
        join(ENGINE_MODULES, '@huggingface/transformers/types/transformers.d.ts'),
      ],
    };
    const config = {
      extends: join(PROJECT_ROOT, 'tsconfig.json'),
      compilerOptions: { types: [], paths },
      include: [join(PROJECT_ROOT, 'packages/local-llm/src/worker/index.ts')],
    };
    await Bun.write(path, JSON.stringify(config));
    const { stdout, exitCode } = await Bun.$`${process.execPath} --bun tsc -p ${path}`
      .cwd(PROJECT_ROOT)
      .quiet()
      .nothrow();
    expect([String(stdout), exitCode]).toEqual(['', 0]);
  });
});
