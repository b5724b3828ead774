import { afterAll, expect, test } from 'bun:test';
import { startModelServer } from '@mana/testkit/model-server';
import { FREE, HELLO, startRig } from './proxy.fixture.ts';
import { MAX_VALUES } from './value-limit.ts';

const model = startModelServer();
const rig = await startRig();
rig.configure({ providers: { test: { url: model.baseUrl } }, models: { 'test/m': FREE }, default: 'test/m' });
const user = await rig.user(0);
afterAll(() => Promise.all([rig.stop(), model.stop()]));

test.each([
  '/v1/chat/completions',
  '/v1/responses',
  '/v1/messages',
  '/v1/messages/count_tokens',
  '/api/v1/llm/batches',
])('%s refuses a body of too many values, and names the limit', async (path) => {
  const body = { before: 'a quote " and a backslash \\', values: Array(MAX_VALUES).fill(0) };
  const reply = await rig.proxy.api('POST', path, { token: user.token, body });
  expect([reply.status, reply.body.code]).toEqual([413, 'PAYLOAD_TOO_LARGE']);
  expect(reply.body.message).toContain(`${MAX_VALUES} JSON values`);
});

test('a body just within the limit is served', async () => {
  expect(
    (await user.chat({ messages: HELLO, model: 'test/m', values: Array(MAX_VALUES - 50).fill(0) })).status,
  ).toBe(200);
});

test('JSON inside a text does not count, and reaches the provider whole', async () => {
  const content = '{"ä":[1,"😀\\\\"]},'.repeat(MAX_VALUES / 4);
  expect((await user.chat({ model: 'test/m', messages: [{ role: 'user', content }] })).status).toBe(200);
  const { body, headers } = model.requests.at(-1);
  expect(body.messages[0].content === content).toBe(true);
  expect(new Headers(headers).get('content-type')).toBe('application/json');
});
