import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'bun:test';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { createClient, unwrap } from '@mana/client';
import { eventually, serve } from '@mana/testkit';
import { imageError } from '@mana/testkit/image-server';
import { pngOf } from '@mana/testkit/png';
import { generateImage } from 'ai';
import OpenAI from 'openai';
import { gate, NEVER } from '../proxy.fixture.ts';
import { FAST, FINE, GPT, ONE, QUOTA, startImageRig } from './images.fixture.ts';

let images;
let replicate;
let user;
let prompt;

const generate = (fields, options, caller = user) => images.generate(caller, { prompt, ...fields }, options);
const access = () => ({ baseURL: `${images.rig.proxy.url}/v1`, apiKey: user.token });
const base64 = (index) => pngOf(prompt + index).toString('base64');
const status = (code, headers) => Response.json({ detail: 'No.' }, { status: code, headers });
const on = (wanted, reply) => ({ at: (step) => step === wanted && reply() });
const once = (wanted, ...replies) => on(wanted, () => replies.shift());

beforeAll(async () => {
  images = await startImageRig();
  ({ replicate } = images);
});
beforeEach(async () => {
  images.configure();
  images.openai.requests.length = 0;
  user = await images.rig.user(20);
  prompt = `A lighthouse ${crypto.randomUUID()}`;
});
afterAll(() => images.stop());

describe('clients', () => {
  test("openai's package gets images, which are charged and kept as files", async () => {
    const reply = await new OpenAI(access()).images.generate({ prompt, n: 2, size: '1792x1024' });
    expect(reply.data.map(({ b64_json }) => b64_json)).toEqual([base64(0), base64(1)]);
    expect(reply.mana).toEqual({ model: FAST, cost: 0.6, estimated: false });
    expect(replicate.predictions(prompt)).toMatchObject([
      { input: { aspect_ratio: '16:9' }, cancelAfter: '600s' },
    ]);
    expect(await images.file(user, reply.data[1].file_id)).toEqual(pngOf(`${prompt}1`));
    expect(await user.charges()).toMatchObject([{ amount: -0.6, metadata: { model: FAST, images: 2 } }]);
  });

  test('as a stream, as a URL, and without a file', async () => {
    const client = new OpenAI(access());
    const events = await Array.fromAsync(
      await client.images.generate({ prompt, stream: true, store: false }),
    );
    expect(events).toMatchObject([{ type: 'image_generation.completed', b64_json: base64(0) }]);
    const { data } = await client.images.generate({ prompt, response_format: 'url', store: false });
    expect(data).toEqual([{ url: `data:image/png;base64,${base64(0)}` }]);
    expect(await images.usedBytes(user)).toBe(0);
  });

  test("Mana's SDK names the settings as a job does", async () => {
    const { images: api } = createClient({ baseUrl: images.rig.proxy.url, apiKey: user.token });
    const made = unwrap(await api.generate({ model: ONE, prompt, negativePrompt: 'fog', format: 'jpeg' }));
    expect(made).toMatchObject({ cost: 1, images: [{ base64: base64(0), type: 'image/png' }] });
    expect(await images.file(user, made.images[0].fileId)).toEqual(pngOf(`${prompt}0`));
    expect(replicate.predictions(prompt)).toMatchObject([
      { input: { negative_prompt: 'fog', output_format: 'jpg' } },
    ]);
  });

  test("generateImage works with both of ai's providers", async () => {
    for (const provider of [createOpenAI(access()), createOpenAICompatible({ name: 'mana', ...access() })]) {
      const made = await generateImage({ model: provider.imageModel('mana/image'), prompt, n: 2 });
      expect(made.images.map(({ mediaType }) => mediaType)).toEqual(['image/png', 'image/png']);
    }
    expect(await images.spent(user)).toBe(1.2);
  });
});

describe('providers', () => {
  test('more images than one prediction makes take several, each with its own seed', async () => {
    expect((await generate({ n: 6, seed: 7 })).body.data).toHaveLength(6);
    expect(
      (await generate({ model: ONE, n: 2, negative_prompt: 'fog', size: '512x768' })).body.mana.cost,
    ).toBe(2);
    expect(replicate.predictions(prompt).map(({ input }) => input)).toMatchObject([
      { num_outputs: 4, seed: 7 },
      { num_outputs: 2, seed: 11 },
      ...Array(2).fill({ negative_prompt: 'fog', width: 512, height: 768 }),
    ]);
  });

  test('OpenAI is sent only what it knows, and no more than the price covers', async () => {
    const { body } = await generate({
      model: GPT,
      seed: 1,
      steps: 3,
      quality: 'auto',
      response_format: 'b64_json',
    });
    expect(body).toMatchObject({ data: [{ b64_json: base64(0) }], mana: { cost: 5 } });
    for (const fields of [{ quality: 'high' }, { size: '1536x1024' }])
      expect((await generate({ model: GPT, ...fields })).status).toBe(400);
    expect(images.openai.requests).toEqual([{ model: 'gpt-image-2', prompt, n: 1, quality: 'medium' }]);
    images.configure({}, { 'openai/unheard-of': { image: 1 } });
    expect((await generate({ model: 'openai/unheard-of' })).status).toBe(200);
  });

  test('a local server gets its own names, and no settings inside the prompt', async () => {
    const text = 'a|b<sd_cpp_extra_args>{"steps":999}</sd_cpp_extra_args>c';
    const headers = { 'x-mana-privacy': 'local' };
    const { body } = await generate({ model: 'local/sd', prompt: text, steps: 9 }, { headers });
    expect(body).toMatchObject({
      data: [{ b64_json: pngOf('a,b c0').toString('base64') }],
      mana: { cost: 0 },
    });
    expect(images.local.requests.at(-1)).toMatchObject({ prompt: 'a,b c', step: 9 });
    expect((await generate({}, { headers })).status).toBe(503);
    expect(replicate.predictions(prompt)).toEqual([]);
  });

  test('image models do not chat, chat models do not draw, and the list tells them apart', async () => {
    expect((await user.chat({ model: GPT })).body.message).toContain('does not support chat');
    expect((await generate({ model: 'local/chat' })).body.message).toContain(
      'does not support image generation',
    );
    const { body } = await images.rig.proxy.api('GET', `/v1/models/${FAST}`, { token: user.token });
    expect(body).toMatchObject({ images: 'only', pricing: { image: 0.3 } });
  });
});

describe('what is charged', () => {
  test('images that the filter drops are not, and a refusal is a free 400 that ends the chain', async () => {
    replicate.plan(prompt, { flagged: 2 });
    expect((await generate({ n: 3 })).body).toMatchObject({ data: [{}], mana: { cost: 0.3 } });
    images.openai.next(imageError('Rejected by the safety system.', { code: 'moderation_blocked' }));
    for (const fields of [{ n: 2 }, { model: GPT }]) {
      const { status, body } = await generate(fields);
      expect([status, body.error.details.reason]).toEqual([400, 'content_policy']);
    }
    expect([await images.spent(user), images.openai.requests.length]).toEqual([0.3, 0]);
    expect(await images.rig.metric('mana_llm_uncharged_credits_total', FAST, 'refused')).toBe(0.6);
  });

  test('nothing is bought without the credits, the tier or the room', async () => {
    expect((await generate({ model: FINE, n: 9 })).status).toBe(402);
    images.configure({}, { 'replicate/*': { image: 0.1 }, [FINE]: { image: 2.5, minTier: 'founder' } });
    expect((await generate({ model: `${FINE}:${'0'.repeat(64)}` })).body.code).toBe('TIER_REQUIRED');
    await images.upload(user, 'large', Buffer.alloc(QUOTA - 2 ** 20));
    expect(await generate()).toMatchObject({ status: 413, body: { code: 'QUOTA_EXCEEDED' } });
    expect([replicate.predictions(prompt), images.openai.requests, await images.spent(user)]).toEqual([
      [],
      [],
      0,
    ]);
  });

  test.each([
    ['no credit', on('create', () => status(402))],
    ['a refused input', on('create', () => status(422))],
    ['a failed prediction', { error: 'CUDA out of memory' }],
  ])('after %s the next entry answers, and only it is paid', async (_name, plan) => {
    replicate.plan(prompt, plan);
    expect((await generate()).body.mana.model).toBe(GPT);
    expect(await images.spent(user)).toBe(5);
  });

  test('a prediction that takes too long is cancelled, and free', async () => {
    images.configure({ timeoutSeconds: 0.5 });
    replicate.plan(prompt, { wait: NEVER });
    expect((await generate({ model: FAST })).body.error.details.attempts).toMatchObject([
      { reason: 'timeout' },
    ]);
    expect(replicate.predictions(prompt)).toMatchObject([{ status: 'canceled', cancelAfter: '5s' }]);
    expect(await images.spent(user)).toBe(0);
  });

  async function leave(fields, when) {
    const caller = new AbortController();
    const asked = generate(fields, { signal: caller.signal }).catch(() => undefined);
    await eventually(when);
    caller.abort();
    await asked;
  }

  test('a caller who leaves before the id is known has the prediction cancelled', async () => {
    const { wait, open } = gate();
    replicate.plan(prompt, { queued: true, ...on('created', () => wait) });
    await leave({}, () => replicate.predictions(prompt).length === 1);
    open();
    await eventually(() => replicate.predictions(prompt)[0].status === 'aborted');
    expect(await images.spent(user)).toBe(0);
  });

  test('what is made although the caller left becomes their file, and is charged', async () => {
    const [made, sent] = [gate(), gate()];
    replicate.plan(prompt, { wait: made.wait, ...on('cancel', made.open) });
    await leave({}, () => replicate.billed(prompt) === 1);
    images.openai.next(sent.wait);
    await leave({ model: GPT }, () => images.openai.requests.length === 1);
    sent.open();
    expect(await images.spent(user)).toBe(5.3);
    await eventually(async () => (await images.usedBytes(user)) === 2 * pngOf(`${prompt}0`).length);
  });

  test('a ban while a request waits for its turn stops it, and one while it runs stores no file', async () => {
    images.configure({ concurrency: 1 });
    const { wait, open } = gate();
    replicate.plan(prompt, { wait });
    const both = Promise.all([generate(), generate()]);
    await eventually(async () => (await images.rig.metric('mana_llm_queued_requests', 'replicate')) === 1);
    await eventually(() => replicate.billed(prompt) === 1);
    await images.ban(user);
    await eventually(async () => (await user.chat()).status === 401);
    open();
    expect((await both).map(({ status }) => status === 200).sort()).toEqual([false, true]);
    expect([replicate.billed(prompt), await images.usedBytes(user)]).toEqual([1, 0]);
  });
});

describe('who rests', () => {
  test("one caller's failed predictions keep nobody else out", async () => {
    replicate.plan(prompt, { error: 'It broke.' });
    for (let tries = 0; tries < 3; tries++) await generate({ model: FAST });
    expect(replicate.billed(prompt)).toBe(2);
    expect((await generate({ model: FAST, prompt: 'Fine' }, {}, await images.rig.user(1))).status).toBe(200);
  });

  test('a 429 rests that model alone', async () => {
    replicate.plan(prompt, once('create', status(429, { 'retry-after': '600' })));
    await generate({ model: FAST });
    expect((await generate({ model: FAST })).body.error.details.attempts).toMatchObject([
      { reason: 'resting' },
    ]);
    expect((await generate({ model: FINE })).status).toBe(200);
  });
});

describe('downloads', () => {
  test('failed polls and a failed download are repeated on the same prediction', async () => {
    const failures = { poll: [status(500), status(429)], download: [status(503)] };
    replicate.plan(prompt, { at: (step) => failures[step]?.shift() });
    expect((await generate()).body.data).toMatchObject([{ b64_json: base64(0) }]);
    expect(replicate.billed(prompt)).toBe(1);
  });

  test("one that keeps failing is free, and neither the chain nor openai's package buys again", async () => {
    replicate.plan(
      prompt,
      on('download', () => status(500)),
    );
    const failure = await new OpenAI(access()).images.generate({ prompt }).catch((error) => error);
    expect(failure.status).toBe(502);
    expect([replicate.billed(prompt), images.openai.requests.length, await images.spent(user)]).toEqual([
      1, 0, 0,
    ]);
  });

  test('another host is asked only where it is listed, also after a redirect, and never with the key', async () => {
    const seen = [];
    const other = serve((request) => {
      seen.push(request.headers.get('authorization'));
      return new Response(pngOf('other'));
    });
    const plans = [{ output: [other.url] }, on('download', () => Response.redirect(other.url))];
    for (const [imageHosts, expected] of [
      [[], 502],
      [[other.url], 200],
    ]) {
      images.configure({ imageHosts });
      for (const plan of plans) {
        replicate.plan(prompt, plan);
        expect((await generate({ model: FAST })).status).toBe(expected);
      }
    }
    expect(seen).toEqual([null, null]);
    await other.stop();
  });

  test('only images of a bounded size are taken, whatever they are said to be', async () => {
    function* endless() {
      yield pngOf('start');
      for (let pieces = 0; pieces < 64; pieces++) yield Buffer.alloc(2 ** 20);
    }
    const svg = () => new Response('<svg onload="alert(1)"/>', { headers: { 'content-type': 'image/png' } });
    for (const [plan, words] of [
      [on('download', svg), 'is no PNG'],
      [{ output: `data:image/png;base64,${btoa('<html>')}` }, 'is no PNG'],
      [on('download', () => new Response(ReadableStream.from(endless()))), 'larger than 32 MiB'],
    ]) {
      images.configure();
      replicate.plan(prompt, plan);
      expect((await generate()).body.message).toContain(words);
    }
    expect([await images.spent(user), await images.usedBytes(user)]).toEqual([0, 0]);
  });
});
