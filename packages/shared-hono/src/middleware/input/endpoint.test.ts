import { expect, test } from 'bun:test';
import { Hono } from 'hono';
import { z } from 'zod';
import { endpoint, errorHandler } from '../../index.ts';

const echo = (c) => c.json({ json: c.req.valid('json'), query: c.req.valid('query') });
const spec = { summary: 'Echo', json: z.looseObject({}), query: z.object({ q: z.string().optional() }) };
const app = new Hono()
  .onError(errorHandler)
  .post('/strict', endpoint(spec), echo)
  .post('/lenient', endpoint({ ...spec, text: 'lenient' }), echo);

async function post(path, body, type = 'application/json') {
  return (await app.request(path, { method: 'POST', body, headers: { 'content-type': type } })).json();
}

test('no body is an empty object, and of a repeated parameter the first counts', async () => {
  expect(await post('/strict?q=a&q=b')).toEqual({ json: {}, query: { q: 'a' } });
});

test.each([
  ['{"a":', 'application/json', 'not valid JSON'],
  [Buffer.from('{"a":"\xff"}', 'latin1'), 'application/json', 'not valid JSON'],
  ['{"a":1}', 'text/plain', 'Send the body as JSON'],
])('a body that is not JSON is refused as such: %#', async (body, type, message) => {
  expect(await post('/lenient', body, type)).toMatchObject({
    code: 'INVALID_FORMAT',
    message: expect.stringContaining(message),
  });
});

test('lenient text keeps a NUL, and has lone surrogates replaced in values and in keys', async () => {
  const body = '{"list":["cut \\ud83d","\\u0000","😀"],"\\udc00":{"a":"\\ud83d"}}';
  expect((await post('/lenient', body)).json).toEqual({
    list: ['cut \ufffd', '\0', '😀'],
    '\ufffd': { a: '\ufffd' },
  });
  expect((await post('/strict', body)).message).toBe('list.0: must not contain a lone surrogate');
});
