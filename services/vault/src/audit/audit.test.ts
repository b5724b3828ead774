import { afterAll, expect, test } from 'bun:test';
import { startVault } from '../vault.fixture.ts';

const server = await startVault();
afterAll(() => server.stop());

const entriesOf = async ({ vault }) => (await vault('GET', '/audit?limit=200')).body.entries;

test.each([
  ['GET', '/status'],
  ['GET', '/key'],
  ['GET', '/keyring'],
  ['POST', '/recovery-wrap'],
])('%s %s over and over is counted, and stores no more', async (method, path) => {
  const user = await server.caller();
  await user.vault('POST', '/init');
  const other = await server.caller(user.id);
  await other.vault(method, path);
  for (let call = 0; call < 20; call++)
    await user.vault(method, path, undefined, { 'user-agent': `Try ${call}` });
  const entries = await entriesOf(user);
  expect(entries.map(({ times }) => times)).toEqual([16, 1, 1, 1, 1, 1, 1]);
  expect(entries[0].userAgent).toBe('Try 19');
  expect(new Set(entries.slice(0, 6).map(({ sessionId }) => sessionId)).size).toBe(2);
});

test('each action has room of its own, which neither other actions nor refusals take', async () => {
  const user = await server.caller();
  await user.vault('POST', '/init');
  await user.vault('POST', '/rotate');
  const flood = [
    ['status', 'ok'],
    ['key', 'ok'],
    ['rotate', 'CONFLICT'],
  ].flatMap(([action, outcome]) =>
    Array.from({ length: 600 }, (_, n) => ({
      user_id: user.id,
      id: Bun.randomUUIDv7(),
      action,
      outcome,
      session_id: `s${n}`,
    })),
  );
  await server.sql`insert into audit ${server.sql(flood)}`;
  await user.vault('GET', '/status');
  await user.vault('GET', '/key');
  await user.vault('POST', '/rotate', { fromKeyId: 'f'.repeat(24) });
  const kept = await server.sql`
    select action, outcome = 'ok', count(*)::int from audit where user_id = ${user.id} group by 1, 2 order by 1, 2`.values();
  expect([...kept]).toEqual([
    ['init', true, 1],
    ['key', true, 500],
    ['rotate', false, 50],
    ['rotate', true, 1],
    ['status', true, 50],
  ]);
});
