import { afterAll, describe, expect, test } from 'bun:test';
import { connect } from 'node:net';
import { eventually, startService } from '@mana/testkit';
import { z } from 'zod';
import { endpoint, MIB, rateLimitMiddleware } from '../../index.ts';
import { createBaseApp } from '../index.ts';

let healthy = true;
let slowCall;
const closed = [];

const definition = {
  name: 'vault',
  readConfig: () => ({}),
  async create(_config, host) {
    host.onClose(() => closed.push('database'));
    host.onClose(() => closed.push('jobs'));
    const app = createBaseApp(host, { checks: { store: async () => expect(healthy).toBe(true) } });
    const note = z.object({
      title: z.string().max(5),
      tags: z.array(z.string()).optional(),
      any: z.unknown().optional(),
    });
    app.post('/notes/:id', endpoint({ summary: 'Save', json: note }), (c) => c.json(c.req.valid('json')));
    app.get('/limited', rateLimitMiddleware({ max: 2 }), (c) => c.text('ok'));
    app.get('/bug', () => {
      throw Object.assign(new Error('Failed query: select $1\nparams: hunter2'), { parameters: ['hunter2'] });
    });
    app.get('/slow', async (c) => {
      slowCall = Promise.withResolvers();
      return c.text(await slowCall.promise);
    });
    return { app };
  },
};
const start = () => startService(definition, { DATABASE_URL: '' });
const service = await start();
afterAll(() => service.stop());

async function post(body, type = 'application/json') {
  const reply = await fetch(`${service.url}/notes/1`, {
    method: 'POST',
    body,
    headers: { 'content-type': type },
  });
  return { status: reply.status, ...(await reply.json()) };
}

describe('input', () => {
  test('unknown fields are dropped, and a pair of surrogates is text', async () => {
    expect(await post('{"title":"\\ud83d\\ude00","extra":1}')).toEqual({ status: 200, title: '😀' });
  });

  test.each([
    ['', 'title: is required'],
    ['{"title":1}', 'title: Invalid input: expected string'],
    ['{"title":"a","tags":["b",2]}', 'tags.1: '],
    ['[]', 'body: '],
    ['{"title":"a\\u0000"}', 'title: must not contain a NUL'],
    ['{"title":"a","tags":["\\uD800"]}', 'tags.0: must not contain a lone surrogate'],
    ['{"title":"a","any":{"\\u0000":1}}', 'any: must not contain a NUL'],
    ['{"title":"a","any":1e999}', 'any: must be a finite number'],
    [`{"title":"a","any":${'['.repeat(100_000)}${']'.repeat(100_000)}}`, 'any: is nested deeper than 64'],
    ['{"title":', 'not valid JSON'],
    [Buffer.from('{"title":"ü"}', 'latin1'), 'UTF-8'],
  ])('bad body %# is a 400 that says why', async (body, message) => {
    expect(await post(body)).toMatchObject({ status: 400, message: expect.stringContaining(message) });
  });

  test('another content type, and a NUL in the URL, are refused', async () => {
    expect((await post('{"title":"a"}', 'text/plain')).message).toContain('Content-Type');
    expect((await service.api('GET', '/health?q=a%00')).body.message).toStartWith('q: ');
  });

  test('the body limit is exact, with a length or chunked', async () => {
    const ofSize = (bytes) => '{"title":"a"}'.padEnd(bytes);
    async function* chunked(text) {
      yield text.slice(0, 100);
      await Bun.sleep(20);
      yield text.slice(100);
    }
    expect((await post(ofSize(MIB))).status).toBe(200);
    expect((await post(chunked(ofSize(MIB)))).status).toBe(200);
    expect((await post(ofSize(MIB + 1))).code).toBe('PAYLOAD_TOO_LARGE');
    expect((await post(chunked(ofSize(MIB + 1)))).code).toBe('PAYLOAD_TOO_LARGE');
  });

  test.each([
    ['with-a-length', 'content-length: 100\r\n\r\n{'],
    ['chunked', 'transfer-encoding: chunked\r\n\r\n1\r\n{\r\n'],
  ])("a body that breaks off (%s) is logged as the caller's fault", async (id, rest) => {
    const socket = connect(Number(new URL(service.url).port), '127.0.0.1');
    socket.on('error', () => undefined);
    socket.end(`POST /notes/1 HTTP/1.1\r\nhost: mana\r\nx-request-id: ${id}\r\n${rest}`);
    await eventually(() => service.logs().includes(`"requestId":"${id}"`));
    expect(service.logs()).toContain(`"status":400,"requestId":"${id}"`);
    socket.destroy();
  });
});

test('a bug is a neutral 500, logged under the request id without its parameters', async () => {
  const { status, body, headers } = await service.api('GET', '/bug', {
    headers: { 'x-request-id': 'trace-1' },
  });
  const message = 'Something went wrong on our side.';
  const code = 'INTERNAL_ERROR';
  expect([status, headers.get('x-request-id')]).toEqual([500, 'trace-1']);
  expect(body).toEqual({ ok: false, code, message, error: { code, message, requestId: 'trace-1' } });
  expect(service.logs()).toMatch(/"requestId":"trace-1".*Failed query/);
  expect(service.logs()).not.toContain('hunter2');
});

test('an odd request id is replaced', async () => {
  const { headers } = await service.api('GET', '/health', { headers: { 'x-request-id': '<b> "x"' } });
  expect(headers.get('x-request-id')).toMatch(/^[\w-]{16,}$/);
});

test('metrics and logs hold the route pattern, not the path', async () => {
  await service.api('POST', '/notes/private-id?q=private-text', { body: { title: 'a' } });
  expect((await service.api('GET', '/private-path')).body.code).toBe('RESOURCE_NOT_FOUND');
  const { body } = await service.api('GET', '/metrics');
  expect(body).toMatch(/^http_requests_total\{method="POST",route="\/notes\/:id",status="200".*\} [1-9]/m);
  expect(body).toMatch(/^http_request_duration_seconds_count\{.*route="unmatched".*\} 1$/m);
  expect(body + service.logs()).not.toContain('private-');
});

test('readiness follows its checks, and health does not', async () => {
  expect((await service.api('GET', '/health/ready')).body.checks).toEqual({ store: 'ok' });
  healthy = false;
  expect(await service.api('GET', '/health/ready')).toMatchObject({
    status: 503,
    body: { checks: { store: 'failed' } },
  });
  expect((await service.api('GET', '/health')).body).toMatchObject({ status: 'ok', service: 'vault' });
  healthy = true;
});

test('a limit counts down, and a forged address does not reset it', async () => {
  const seen = [];
  for (const address of ['192.0.2.1', '192.0.2.2', '192.0.2.3']) {
    const { status, headers } = await service.api('GET', '/limited', {
      headers: { 'x-forwarded-for': address },
    });
    seen.push([status, headers.get('x-ratelimit-remaining'), headers.has('retry-after')]);
  }
  expect(seen).toEqual([
    [200, '1', false],
    [200, '0', false],
    [429, '0', true],
  ]);
});

test('shutdown finishes open requests before it closes anything', async () => {
  const own = await start();
  const reply = own.api('GET', '/slow');
  await eventually(() => slowCall !== undefined);
  const stopped = own.stop();
  await eventually(() =>
    fetch(`${own.url}/health`).then(
      () => false,
      () => true,
    ),
  );
  expect(closed).toEqual([]);
  slowCall.resolve('finished');
  expect((await reply).body).toBe('finished');
  await stopped;
  expect(closed).toEqual(['jobs', 'database']);
});
