import { describe, expect, test } from 'bun:test';
import { unwrapValue, wrapValue } from '@mana/shared-crypto';
import { RECORD_TABLES, snapshot } from '@mana/testkit/snapshot';
import { contents, startPlatform } from '../client.fixture.ts';
import { unwrap } from '../index.ts';
import { goOffline, IDLE, resolveAll } from './offline.fixture.ts';

const TOMBSTONES = 16;
const platform = await startPlatform({ VAULT_QUOTA_BYTES: String(TOMBSTONES * 256) });
const { sql } = platform;

const offered = async ({ sync }) =>
  unwrap(await sync.conflicts()).map(
    ({ id, error, mine, theirs }) =>
      `${id} ${error.details?.reason}: ${mine?.content ?? 'none'} / ${theirs?.content ?? 'none'}`,
  );

/** After the backup, the device edits a, removes b and creates c. Then it goes offline, and the server is restored. */
async function restored(beforeRestore = async () => undefined) {
  const scene = await goOffline(platform);
  const { user, notes, reconnect } = scene;
  const restore = await snapshot(sql, RECORD_TABLES, user.me.id);
  const editor = unwrap(await notes.update('a', { content: 'After' }));
  unwrap(await notes.remove('b'));
  unwrap(await notes.create({ id: 'c', content: 'Note c' }));
  expect(await reconnect()).toEqual(IDLE);
  user.network.offline = true;
  await beforeRestore(scene);
  await restore();
  return { ...scene, editor, restore };
}

const UNDONE = ['a restored: After / Note a', 'b restored: none / Note b', 'c restored: Note c / none'];

/** Takes the times out of the store, which leaves it as the first release wrote it. */
async function asFirstRelease({ user, storage }) {
  const key = user.vault.keys.getKey();
  for (const name of storage.getAllKeys()) {
    const [, collection, recordId] = /^(.*\/(?:cache|outbox)\/notes\/)(.*)$/.exec(name) ?? [];
    if (collection) {
      const binding = { collection, recordId, field: 'local' };
      const { updatedAt: _updatedAt, ...value } = await unwrapValue(storage.getItem(name), key, binding);
      storage.setItem(name, await wrapValue(value, key, binding));
    }
    if (name.includes('/_cursor/')) storage.setItem(name.replace('/_cursor', ''), storage.getItem(name));
    if (name.includes('/cache/_')) storage.removeItem(name);
  }
}

describe('after a restore', () => {
  test.each([
    ['list', ({ notes }) => notes.list()],
    ['get', ({ notes }) => notes.get('c')],
    ['flush', ({ user }) => user.sync.flush()],
  ])('the next %s offers what the server lacks', async (_, ask) => {
    const scene = await restored();
    const { user, other } = scene;
    user.network.offline = false;
    unwrap(await ask(scene));
    expect(await offered(user)).toEqual(UNDONE);
    expect([await contents(user), await contents(other)]).toEqual([
      ['After', 'Note c'],
      ['Note a', 'Note b'],
    ]);
    await resolveAll(user, 'mine');
    expect([await scene.reconnect(), await contents(other)]).toEqual([IDLE, ['After', 'Note c']]);
  });

  test('a device notices although others have passed its cursor and taken its versions', async () => {
    const { user, notes, other, editor, reconnect } = await restored();
    unwrap(await other.models.notes.update('a', { content: 'Laptop' }));
    for (const id of 'defg') unwrap(await other.models.notes.create({ id, content: id }));
    await reconnect();
    expect(await offered(user)).toEqual(['a restored: After / Laptop', ...UNDONE.slice(1)]);
    await resolveAll(user, 'theirs');
    expect(await contents(user)).toEqual(['Laptop', 'Note b', ...'defg']);
    expect((await notes.update('a', { rank: 1 }, editor)).error?.code).toBe('CONFLICT');
  });

  test('what was only changed since is no conflict, nor what another device has put back', async () => {
    const { user, notes, other, reconnect } = await goOffline(platform);
    const restore = await snapshot(sql, RECORD_TABLES, user.me.id);
    unwrap(await notes.create({ id: 'c', content: 'Note c' }));
    await reconnect();
    await restore();
    unwrap(await other.models.notes.update('a', { content: 'Laptop' }));
    unwrap(await other.models.notes.remove('b'));
    expect([await contents(user), await offered(user)]).toEqual([['Laptop', 'Note c'], UNDONE.slice(2)]);
    unwrap(await other.models.notes.create({ id: 'c', content: 'Note c' }));
    expect(await reconnect()).toEqual(IDLE);
  });

  test.each(['its cache', 'a sign-out', "the first release's store"])(
    'a queued write with %s neither covers a new record nor merges away what it built on',
    async (circumstance) => {
      const { user, other, reconnect } = await restored(async (scene) => {
        unwrap(await scene.notes.update('a', { rank: 1 }));
        if (circumstance === 'a sign-out') unwrap(await scene.user.auth.signOut());
        if (circumstance === "the first release's store") await asFirstRelease(scene);
      });
      unwrap(await other.models.notes.update('a', { tags: ['laptop'] }));
      user.network.offline = false;
      if (circumstance === 'a sign-out') unwrap(await user.auth.signIn(user.login));
      await reconnect();
      expect(unwrap(await user.sync.conflicts())[0]).toMatchObject({
        error: { details: { reason: 'restored' } },
        mine: { content: 'After', rank: 1 },
        theirs: { content: 'Note a', tags: ['laptop'], version: 2 },
        base: null,
        fields: ['content', 'rank', 'tags'],
      });
    },
  );

  test("the first release's cache is offered by its versions", async () => {
    const { user, notes, other } = await restored(asFirstRelease);
    for (const id of 'def') unwrap(await other.models.notes.create({ id, content: id }));
    user.network.offline = false;
    expect(unwrap(await notes.get('c')).content).toBe('Note c');
    expect(await offered(user)).toEqual([UNDONE[0], UNDONE[2]]);
    expect(await contents(user)).toEqual(['After', 'Note b', 'Note c', ...'def']);
  });

  test('a record that was made again is offered once, and not its deletion too', async () => {
    const { user, reconnect } = await restored(({ notes }) => notes.create({ id: 'b', content: 'Again' }));
    await reconnect();
    await resolveAll(user, 'mine');
    expect([await reconnect(), await contents(user)]).toEqual([IDLE, ['After', 'Again', 'Note c']]);
  });

  test('an editor on a device with no cache does not cover what has taken its version', async () => {
    let editor;
    const { user, other } = await restored(async (scene) => {
      editor = unwrap(await scene.other.models.notes.get('a'));
    });
    const { models } = await platform.signIn(user.login);
    expect(unwrap(await models.notes.update('a', { content: 'Tablet' })).version).toBe(editor.version);
    expect((await other.models.notes.update('a', { content: 'Over' }, editor)).error?.code).toBe('CONFLICT');
  });

  test('both sides of an open conflict are kept', async () => {
    const { user, notes, other, reconnect } = await goOffline(platform);
    const restore = await snapshot(sql, RECORD_TABLES, user.me.id);
    unwrap(await notes.update('a', { content: 'Phone' }));
    unwrap(await other.models.notes.update('a', { content: 'Laptop' }));
    await reconnect();
    await restore();
    await reconnect();
    await resolveAll(user, 'mine');
    expect(await offered(user)).toEqual(['a restored: Laptop / Phone']);
  });

  test.each(['the server ends the sign-in', 'the user signs out', 'both'])(
    'nothing is dropped when %s',
    async (how) => {
      const { user, storage, other, options } = await restored();
      user.close();
      if (how !== 'the user signs out') {
        unwrap(await other.account.endOtherSessions());
        const key = storage.getAllKeys().find((name) => name.endsWith('.session'));
        storage.setItem(key, JSON.stringify({ ...JSON.parse(storage.getItem(key)), expiresAt: 0 }));
      }
      const restarted = platform.device(options);
      restarted.network.lose('request', /_changes/);
      if (how === 'the server ends the sign-in') await restarted.getValidToken();
      else unwrap(await restarted.auth.signOut());
      expect(restarted.auth.user()).toBeNull();

      const again = await platform.signIn(user.login, options);
      unwrap(await again.sync.flush());
      expect(await offered(again)).toEqual(UNDONE);
    },
  );
});

describe('a device that was away for longer than deletions are kept', () => {
  async function forgetDeletions({ models }) {
    for (let n = 0; n <= TOMBSTONES; n++) {
      const { id } = unwrap(await models.notes.create({ content: 'Brief' }));
      unwrap(await models.notes.remove(id));
    }
  }

  test.each(['its own', "the first release's"])(
    'brings back no deleted record from %s store, and loses none of its writes',
    async (whose) => {
      const scene = await goOffline(platform);
      const { user, notes, other, reconnect } = scene;
      unwrap(await notes.create({ id: 'c', content: 'Own' }));
      unwrap(await notes.update('b', { content: 'Edited' }));
      await user.sync.flush();
      if (whose !== 'its own') await asFirstRelease(scene);
      for (const id of 'ab') unwrap(await other.models.notes.remove(id));
      await forgetDeletions(other);
      unwrap(await other.models.notes.create({ id: 'b', content: 'Another b', rank: 424242 }));
      await reconnect();
      expect(unwrap(await user.sync.conflicts())).toMatchObject([{ id: 'b', mine: { content: 'Edited' } }]);
      expect([await contents(user), await contents(other)]).toEqual([
        ['Edited', 'Own'],
        ['Another b', 'Own'],
      ]);
    },
  );

  test("does not let a draft from before cover a new record with its old one's id and version", async () => {
    const { user, notes, other, options, reconnect } = await goOffline(platform);
    const draft = unwrap(await notes.get('a'));
    unwrap(await other.models.notes.remove('a'));
    await forgetDeletions(other);
    await reconnect();
    user.close();
    expect(unwrap(await other.models.notes.create({ id: 'a', content: 'Another a' })).version).toBeWithin(
      1,
      2,
    );
    const restarted = platform.device(options).models.notes;
    expect((await restarted.update('a', { content: 'Over' }, draft)).error?.code).toBe('CONFLICT');
  });

  test('asks before it repeats a create whose reply was lost', async () => {
    const { user, notes, other, reconnect } = await goOffline(platform);
    unwrap(await notes.create({ id: 'c', content: 'Note c' }));
    user.network.lose('reply', /^PUT/);
    user.network.offline = false;
    await user.sync.flush();
    user.network.offline = true;
    user.network.intercept = undefined;
    unwrap(await other.models.notes.remove('c'));
    await forgetDeletions(other);
    await reconnect();
    expect(unwrap(await user.sync.conflicts())).toMatchObject([
      { mine: { content: 'Note c' }, theirs: null },
    ]);
    expect(await contents(other)).toEqual(['Note a', 'Note b']);
  });
});
