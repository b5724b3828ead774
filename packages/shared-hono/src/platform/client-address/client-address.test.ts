import { expect, test } from 'bun:test';
import { Hono } from 'hono';
import { addressGroup, clientAddressBehind } from './client-address.ts';

test.each([
  [[], '192.0.2.9', '198.51.100.1', '192.0.2.9'],
  [['192.0.2.0/24'], '::ffff:192.0.2.9', '198.51.100.1', '198.51.100.1'],
  [['192.0.2.0/24'], '192.0.2.9', '203.0.113.5, 198.51.100.1, 192.0.2.8', '198.51.100.1'],
  [['192.0.2.0/24'], '203.0.113.5', '198.51.100.1', '203.0.113.5'],
  [['192.0.2.9'], '192.0.2.9', 'nonsense', '192.0.2.9'],
  [['::1'], '::1', '2001:db8::5', '2001:db8::5'],
])('trusting %j, a call from %s for "%s" counts as %s', async (trusted, address, forwarded, expected) => {
  const app = new Hono().get('/', (c) => c.text(clientAddressBehind(trusted)(c)));
  const reply = await app.request(
    '/',
    { headers: { 'x-forwarded-for': forwarded } },
    { requestIP: () => ({ address }) },
  );
  expect(await reply.text()).toBe(expected);
});

test('an IPv6 network counts as one address, however it is written', () => {
  expect(addressGroup('2001:db8::1')).toBe('2001:db8:0:0::/64');
  expect(addressGroup('2001:0DB8:0:0:1:2:3:4')).toBe('2001:db8:0:0::/64');
  expect(addressGroup('2001:db8:0:1::1')).toBe('2001:db8:0:1::/64');
  expect(addressGroup('192.0.2.1')).toBe('192.0.2.1');
});
