import { expect, test } from 'bun:test';
import { eventually } from '@mana/testkit';
import { RECORD_TABLES, snapshot } from '@mana/testkit/snapshot';
import { contents, notes as noteModel, startPlatform } from '../client.fixture.ts';
import { unwrap } from '../index.ts';
import { goOffline, IDLE } from './offline.fixture.ts';

const platform = await startPlatform({ VAULT_MAX_RECORD_BYTES: '2000' });
const { sql } = platform;

const BATCH = /_batch$/;
const models = { tags: { ...noteModel, name: 'tags' } };

const stored = async ({ me }) =>
  (await sql`select id, version from vault.records where user_id = ${me.id} order by position`).map(
    ({ id, version }) => `${id}${version}`,
  );

test('510 notes take two batches, and their re-encryption a few', async () => {
  const { user, notes, other, reconnect } = await goOffline(platform);
  await Promise.all(
    Array.from({ length: 510 }, async (_, n) => unwrap(await notes.create({ content: `${n}` }))),
  );
  user.network.requests.length = 0;
  expect(await reconnect()).toEqual(IDLE);
  expect([user.network.count(BATCH), user.network.count(/^PUT/)]).toEqual([2, 0]);
  expect(user.network.requests.length).toBeLessThan(15);

  const { keyId } = unwrap(await other.vault.rotate());
  other.network.requests.length = 0;
  expect(unwrap(await other.reencrypt())).toMatchObject({ rewritten: 512, failed: [] });
  expect(other.network.requests.length).toBeLessThan(25);
  const keys =
    await sql`select distinct substr(data->>'content', 7, 24) as id from vault.records where user_id = ${user.me.id}`;
  expect([...keys]).toEqual([{ id: keyId }]);
});

test('a long outbox is not read again for each write that joins it', async () => {
  const { user, notes, reconnect } = await goOffline(platform);
  const write = async () => unwrap(await notes.create({ content: 'More' }));
  await Promise.all(Array.from({ length: 200 }, write));
  await user.sync.flush();
  const told = [];
  user.sync.onChange(({ pending }) => told.push(pending));
  const start = performance.now();
  for (let n = 0; n < 50; n++) await write();
  // Tries are at least 200 ms apart, however slow the machine. A few more were due already.
  expect(told.length).toBeLessThan(5 + (performance.now() - start) / 200);
  await eventually(() => expect(told.at(-1)).toBe(250));
  expect(await reconnect()).toEqual(IDLE);
});

test('each write in a batch has its own fate, under a key that changed meanwhile', async () => {
  const { user, notes, other, reconnect } = await goOffline(platform);
  unwrap(await notes.update('a', { content: 'Mine' }));
  unwrap(await notes.update('b', { rank: 1 }));
  unwrap(await notes.update('b', { rank: 2 }));
  unwrap(await notes.create({ id: 'c', content: 'x'.repeat(2000) }));
  unwrap(await notes.create({ id: 'd', content: 'Fine' }));
  for (const id of 'ab') unwrap(await other.models.notes.update(id, { content: 'Theirs' }));
  user.network.intercept = (request, pass) => {
    if (!BATCH.test(request)) return undefined;
    user.network.intercept = undefined;
    return other.vault.rotate().then(pass);
  };
  expect(await reconnect()).toEqual({ pending: 0, conflicts: 2 });
  expect(unwrap(await user.sync.conflicts()).map(({ id, error }) => [id, error.code])).toEqual([
    ['a', 'CONFLICT'],
    ['c', 'PAYLOAD_TOO_LARGE'],
  ]);
  expect(unwrap(await other.models.notes.list()).items).toMatchObject([
    { content: 'Theirs' },
    { content: 'Theirs', rank: 2 },
    { content: 'Fine' },
  ]);
});

test('a batch whose reply was lost is not repeated, and covers no later edit', async () => {
  const { user, notes, other, reconnect } = await goOffline(platform);
  for (const content of ['One', 'Two']) unwrap(await notes.update('a', { content }));
  unwrap(await notes.create({ id: 'c', content: 'Note c' }));
  unwrap(await notes.remove('b'));
  user.network.lose('reply', BATCH);
  user.network.offline = false;
  expect((await user.sync.flush()).error.code).toBe('NETWORK_ERROR');
  unwrap(await other.models.notes.update('a', { content: 'Later' }));
  unwrap(await other.models.notes.remove('c'));
  user.network.intercept = undefined;
  expect(await reconnect()).toEqual(IDLE);
  expect([await stored(user), await contents(user)]).toEqual([['b2', 'a4', 'c2'], ['Later']]);
});

test('a malformed write holds back no other, and a server without the route gets them one by one', async () => {
  const { user, notes, reconnect } = await goOffline(platform);
  for (const id of ['c', 'not an id', 'd', 'e']) unwrap(await notes.create({ id, content: id }));
  expect(await reconnect()).toEqual({ pending: 0, conflicts: 1 });

  user.network.offline = true;
  for (const id of 'fgh') unwrap(await notes.create({ id, content: id }));
  const refusal = { error: { code: 'VALIDATION_FAILED', message: 'collection', requestId: 'old' } };
  user.network.intercept = (request) =>
    BATCH.test(request) ? Promise.resolve(Response.json(refusal, { status: 400 })) : undefined;
  await reconnect();
  expect(await stored(user)).toEqual([...'abcdefgh'].map((id) => `${id}1`));
});

test("one model's later time does not hide a restore from another in the same batch", async () => {
  const { user: first, options, other } = await goOffline(platform);
  first.close();
  const user = platform.device({ ...options, models });
  const { notes, tags } = user.models;
  unwrap(await tags.create({ id: 't', content: 'Tag' }));
  unwrap(await user.sync.flush());
  const restore = await snapshot(sql, RECORD_TABLES, first.me.id);
  unwrap(await notes.create({ id: 'c', content: 'Undone' }));
  unwrap(await user.sync.flush());
  unwrap(await user.sync.flush());
  user.network.lose('request', /notes|_batch|_gaps/);
  await restore();
  unwrap(await other.models.notes.update('b', { content: 'Since' }));
  unwrap(await tags.list());

  user.network.offline = true;
  unwrap(await notes.update('a', { rank: 1 }));
  unwrap(await tags.update('t', { rank: 1 }));
  Object.assign(user.network, { offline: false, intercept: undefined });
  unwrap(await user.sync.flush());
  expect(unwrap(await user.sync.conflicts())).toMatchObject([
    { id: 'c', error: { details: { reason: 'restored' } } },
  ]);
});
