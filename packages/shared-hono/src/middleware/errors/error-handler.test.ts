import { expect, test } from 'bun:test';
import { Hono } from 'hono';
import { notFoundHandler } from './error-handler.ts';

test.each(['/v1/decks', '/v1/messages'])('an app’s own %s has the plain error body', async (path) => {
  const body = await (await new Hono().notFound(notFoundHandler).request(path)).json();
  expect(Object.keys(body)).toEqual(['ok', 'code', 'message', 'error']);
  expect(Object.keys(body.error)).toEqual(['code', 'message', 'requestId']);
});
