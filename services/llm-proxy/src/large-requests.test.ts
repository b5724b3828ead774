import { afterAll, expect, test } from 'bun:test';
import { eventually } from '@mana/testkit';
import { startModelServer } from '@mana/testkit/model-server';
import { FREE, HELLO, startRig } from './proxy.fixture.ts';

const model = startModelServer();
const rig = await startRig({}, { realAuth: true });
rig.configure({ providers: { test: { url: model.baseUrl } }, models: { 'test/m': FREE }, default: 'test/m' });
const user = await rig.user(0);
afterAll(() => Promise.all([rig.stop(), model.stop()]));

const schema = { type: 'object', enum: Array.from({ length: 1_200_000 }, (_, index) => index % 10) };
const chat = {
  messages: HELLO,
  tools: [{ type: 'function', function: { name: 'pick', parameters: schema } }],
};

test.each([
  ['/v1/chat/completions', chat],
  ['/v1/responses', { input: 'Hello', tools: [{ type: 'function', name: 'pick', parameters: schema }] }],
  ['/v1/messages', { messages: HELLO, max_tokens: 10, tools: [{ name: 'pick', input_schema: schema }] }],
])('%s takes over a million values, and the provider gets them all', async (path, body) => {
  const reply = await rig.proxy.api('POST', path, { token: user.token, body: { model: 'test/m', ...body } });
  expect(reply.status).toBe(200);
  expect(Bun.deepEquals(model.requests.at(-1).body.tools[0].function.parameters, schema)).toBe(true);
});

test('so does a batch', async () => {
  const body = { requests: [chat] };
  const reply = await rig.proxy.api('POST', '/api/v1/llm/batches', { token: user.token, body });
  expect(reply.status).toBe(202);
  await eventually(() => model.requests.length === 4);
});

test.each([
  ['cut short', JSON.stringify(chat).slice(0, -1)],
  ['not UTF-8', Buffer.from(JSON.stringify({ ...chat, user: 'ä' }), 'latin1')],
])('a large body that is %s is refused as a small one is', async (_fault, body) => {
  const headers = { authorization: `Bearer ${user.token}`, 'content-type': 'application/json' };
  const reply = await fetch(`${rig.proxy.url}/v1/chat/completions`, { method: 'POST', headers, body });
  expect([reply.status, (await reply.json()).code]).toEqual([400, 'INVALID_FORMAT']);
});

test('JSON inside a long text reaches the provider whole', async () => {
  const content = '{"ä":[1,"😀\\\\"]},'.repeat(250_000);
  expect((await user.chat({ model: 'test/m', messages: [{ role: 'user', content }] })).status).toBe(200);
  const { body, headers } = model.requests.at(-1);
  expect(body.messages[0].content === content).toBe(true);
  expect(new Headers(headers).get('content-type')).toBe('application/json');
});
