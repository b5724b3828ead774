import { afterAll, beforeAll, beforeEach, expect, test } from 'bun:test';
import { connect } from 'node:net';
import { eventually, startService } from '@mana/testkit';
import { eventStream } from '@mana/testkit/model-replies';
import { startModelServer } from '@mana/testkit/model-server';
import { service } from '../main.ts';
import { gate, HELLO, NEVER, PAID, readStream, readUntil, startRig } from '../proxy.fixture.ts';

const first = startModelServer({ kind: 'openrouter' });
const second = startModelServer({ reply: { text: 'Second' } });
let rig;
let user;

function configure(provider = {}) {
  rig.configure({
    providers: { a: { url: first.baseUrl, kind: 'openrouter', ...provider }, b: { url: second.baseUrl } },
    models: { 'a/m': PAID, 'b/m': PAID },
    aliases: { both: { chain: ['a/m', 'b/m'] } },
    default: 'both',
  });
}
const delta = (fields, finish_reason = null) =>
  `data: ${JSON.stringify({ choices: [{ delta: fields, finish_reason }] })}\n\n`;
const raw = (...frames) =>
  eventStream(
    (async function* () {
      yield* frames;
    })(),
  );
const stallAfter = (pieces) => ({ text: 'One two three', beforePiece: (index) => index === pieces && NEVER });
const settled = (balance) =>
  eventually(async () => expect(await user.balance()).toMatchObject({ balance, reserved: 0 }));

beforeAll(async () => {
  rig = await startRig({ LLM_KEEPALIVE_MS: '100' });
});
beforeEach(async () => {
  first.reset();
  second.reset();
  configure();
  user = await rig.user(1);
});
afterAll(() => Promise.all([rig.stop(), first.stop(), second.stop()]));

test('a stream falls back until its first real content, and the caller sees only the second', async () => {
  first.next({ failAfter: 0 });
  const read = readStream((await user.chat({ stream: true })).body);
  expect(read).toMatchObject({ text: 'Second', finish: ['stop'], done: true });
  expect(new Set(read.chunks.map(({ model }) => model))).toEqual(new Set(['b/m']));
  await settled(0.998);
});

test.each([
  ['text', { failAfter: 1 }],
  ['reasoning', { reasoning: 'Hm', failAfter: 1 }],
  ['a tool call', { toolCalls: [{ name: 'f', arguments: {} }], failAfter: 1 }],
])('after %s it never falls back', async (_, reply) => {
  first.next(reply);
  expect(readStream((await user.chat({ stream: true })).body)).toMatchObject({
    error: { code: 'EXTERNAL_SERVICE_ERROR' },
    done: false,
  });
  expect(second.requests).toEqual([]);
});

test.each([
  ['[DONE] with no finish', ['data: [DONE]\n\n']],
  ['half a frame', ['data: {"choices":[{"del']],
  ['an unreadable frame', ['data: {oops}\n\n', delta({}, 'stop')]],
  ['an error after the finish', [delta({}, 'stop'), 'data: {"error":{"message":"No"}}\n\n']],
  ['x_groq.error', ['data: {"choices":[],"x_groq":{"error":"over_capacity"}}\n\n', delta({}, 'stop')]],
])('%s is no clean finish', async (_, frames) => {
  first.next(raw(delta({ content: 'Half' }), ...frames));
  expect(readStream((await user.chat({ stream: true })).body)).toMatchObject({
    text: 'Half',
    finish: [],
    error: { code: 'EXTERNAL_SERVICE_ERROR' },
    done: false,
  });
});

test('cut streams open the breaker', async () => {
  first.always({ failAfter: 1 });
  for (let round = 0; round < 2; round++) await user.chat({ stream: true });
  expect(readStream((await user.chat({ stream: true })).body).text).toBe('Second');
});

test('a provider that goes silent mid-answer is cut off with TIMEOUT', async () => {
  configure({ timeoutSeconds: 3 });
  first.next(stallAfter(1));
  expect(readStream((await user.chat({ stream: true })).body)).toMatchObject({
    text: 'One',
    error: { code: 'TIMEOUT' },
  });
  await eventually(() => first.requests[0].cancelled);
});

test('CRLF, event names, several data lines, a repeated usage and a whole JSON body are all read', async () => {
  const usage = (completion) => `"usage":{"prompt_tokens":7,"completion_tokens":${completion}}`;
  first.next(
    raw(
      `event: message\r\ndata: {"choices":[{"delta":{"content":"A"}}],\r\ndata: ${usage(1)}}\r`,
      '\n\r\nevent: ping\ndata: alive\n\n',
      `data:{"choices":[{"delta":{"content":"B"},"finish_reason":"stop"}],${usage(2)}}`,
    ),
    Response.json({
      choices: [{ message: { content: 'AB' }, finish_reason: 'stop' }],
      usage: { prompt_tokens: 7, completion_tokens: 2 },
    }),
  );
  for (let round = 0; round < 2; round++) {
    expect(readStream((await user.chat({ stream: true })).body)).toMatchObject({
      text: 'AB',
      done: true,
      mana: { cost: 0.0011, estimated: false },
    });
  }
});

test('a cold model’s caller gets comments, and the header names a model only once no other can answer', async () => {
  for (const [model, header] of [
    ['both', null],
    ['a/m', 'a/m'],
  ]) {
    const { wait, open } = gate();
    first.next(model === 'both' ? { wait, status: 500 } : { wait, text: 'Warm' });
    const response = await user.open({ model });
    expect([response.status, response.headers.get('x-mana-llm-resolved')]).toEqual([200, header]);
    const { rest } = await readUntil(response, ': keep-alive\n\n: keep-alive\n\n');
    open();
    expect(readStream(await rest())).toMatchObject({
      text: header ? 'Warm' : 'Second',
      mana: { model: header ?? 'b/m' },
    });
  }
});

test('once comments have gone out, a 503 is an error event', async () => {
  const { wait, open } = gate();
  first.next({ wait, status: 500 });
  const { rest } = await readUntil(await user.open({ model: 'a/m' }), ': keep-alive');
  open();
  expect(readStream(await rest()).error).toMatchObject({
    code: 'SERVICE_UNAVAILABLE',
    details: { attempts: [{ model: 'a/m' }] },
  });
});

test('a caller who leaves cancels the call, and pays for what was produced', async () => {
  for (let round = 0; round < 3; round++) {
    const leaving = new AbortController();
    first.next(stallAfter(2));
    await readUntil(await user.open({}, leaving.signal), 'two');
    leaving.abort();
    await eventually(() => first.requests[round].cancelled);
  }
  await settled(0.9982);
  expect((await user.charges())[0].metadata).toEqual({
    model: 'a/m',
    promptTokens: 2,
    completionTokens: 2,
    estimated: true,
  });
  expect(second.requests).toEqual([]);
  expect(await rig.metric('mana_llm_time_to_first_token_seconds_count', 'a/m')).toBeGreaterThanOrEqual(3);
});

test.each([true, false])(
  'a caller who leaves before any content pays for the prompt (stream %p)',
  async (stream) => {
    const before = await rig.metric('http_requests_total', '"499"');
    const leaving = new AbortController();
    first.next({ wait: NEVER });
    const reply = user.open({ stream }, leaving.signal).catch(() => undefined);
    await eventually(() => first.requests.length === 1);
    leaving.abort();
    await reply;
    await eventually(() => first.requests[0].cancelled);
    await settled(0.9998);
    expect(second.requests).toEqual([]);
    // A stream may already have sent its 200, with a keep-alive.
    if (stream) return;
    await eventually(async () => (await rig.metric('http_requests_total', '"499"')) === before + 1);
  },
);

test('a caller who does not read holds the provider back, and is dropped without blaming it', async () => {
  configure({ timeoutSeconds: 5 });
  let produced = 0;
  async function* endless() {
    const piece = delta({ content: 'x'.repeat(32_000) });
    for (; ; produced += piece.length) yield Bun.sleep(0).then(() => piece);
  }
  first.next(eventStream(endless()));
  const body = JSON.stringify({ messages: HELLO, stream: true });
  const blamed = await rig.metric('mana_llm_attempts_total', '"a"', 'timeout');
  const socket = connect(Number(new URL(rig.proxy.url).port), '127.0.0.1').pause();
  socket.write(
    `POST /v1/chat/completions HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${user.token}\r\n` +
      `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  );
  await eventually(() => first.requests[0]?.cancelled === true);
  socket.destroy();
  // What fits in the sockets' buffers on both sides.
  expect(produced).toBeLessThan(40_000_000);
  await eventually(async () =>
    expect(await user.charges()).toMatchObject([{ metadata: { completionTokens: 1000 } }]),
  );
  expect(await rig.metric('mana_llm_attempts_total', '"a"', 'timeout')).toBe(blamed);
});

test('a shutdown ends an open stream with an error event, and settles it', async () => {
  const replica = await startService(service, { ...rig.proxy.env, SHUTDOWN_TIMEOUT_MS: '1000' });
  // A new replica answers 503 if its first fetch of the signing keys runs late.
  await eventually(
    async () => (await replica.api('GET', '/v1/models', { token: user.token })).status === 200,
  );
  first.next(stallAfter(2));
  const reply = replica.api('POST', '/v1/chat/completions', {
    token: user.token,
    body: { messages: HELLO, stream: true },
  });
  await eventually(async () =>
    expect((await replica.api('GET', '/metrics')).body, replica.logs()).toContain(
      'first_token_seconds_count',
    ),
  );
  await replica.stop();
  expect(readStream((await reply).body)).toMatchObject({
    text: 'One two',
    error: { code: 'SERVICE_UNAVAILABLE' },
  });
  expect(await user.balance()).toMatchObject({ balance: 0.9994, reserved: 0 });
});
