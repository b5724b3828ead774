import { describe, expect, test } from 'bun:test';
import { notes as model, startPlatform } from '../client.fixture.ts';
import { defineModel, unwrap } from '../index.ts';
import { goOffline, IDLE, resolveAll } from './offline.fixture.ts';

const platform = await startPlatform();
const goneOffline = () => goOffline(platform);

const read = async ({ models }, id = 'a') => unwrap(await models.notes.get(id));
const edit = async ({ models }, patch, expected) => unwrap(await models.notes.update('a', patch, expected));

describe('a version', () => {
  test.each([
    ['theirs', 1],
    ['mine', 3],
  ])("that was predicted never passes for another device's, after %j", async (resolution, edits) => {
    const { user, notes, options, other, reconnect } = await goneOffline();
    let editor = await read(user);
    for (let n = 0; n < edits; n++) editor = await edit(user, { content: `Phone ${n}` }, editor);
    await edit(other, { content: 'Laptop' });
    await reconnect();
    await resolveAll(user, resolution);
    if (resolution === 'mine') await edit(other, { content: 'Laptop' });
    expect((await read(other)).version).toBe(editor.version);

    const fresh = await read(user);
    const restarted = platform.device(options).models.notes;
    for (const stale of [
      await notes.update('a', { content: 'Over' }, editor),
      await notes.remove('a', editor),
      await restarted.update('a', { content: 'Over' }, { version: editor.version }),
    ]) {
      expect(stale.error?.code).toBe('CONFLICT');
    }
    expect([await reconnect(), (await read(other)).content]).toEqual([IDLE, 'Laptop']);

    unwrap(await restarted.update('a', { rank: 1 }, { version: fresh.version }));
    await reconnect();
    expect(await read(user)).toEqual(await read(other));
  });

  test('that was predicted still holds once its write is in under another number', async () => {
    const { user, other, reconnect } = await goneOffline();
    const editor = await edit(user, { content: 'Phone' });
    for (const content of ['Laptop', 'Laptop again']) await edit(other, { content });
    await reconnect();
    await resolveAll(user, 'mine');
    await edit(user, { rank: 1 }, editor);
    expect([await reconnect(), await read(other)]).toMatchObject([IDLE, { content: 'Phone', rank: 1 }]);
  });

  test.each(['sent', 'queued', 'made elsewhere'])('holds after a removal that was %s', async (how) => {
    const { user, notes, other, reconnect } = await goneOffline();
    const before = await read(user);
    unwrap(await (how === 'made elsewhere' ? other.models.notes : notes).remove('a'));
    if (how !== 'queued') await reconnect();
    const editor = unwrap(await notes.create({ id: 'a', content: 'Again' }));
    expect(editor.version).toBe(3);
    await reconnect();
    expect((await notes.update('a', { rank: 1 }, before)).error?.code).toBe('CONFLICT');
    await edit(user, { content: 'And again' }, editor);
    expect([await reconnect(), (await read(other)).content]).toEqual([IDLE, 'And again']);
  });

  test('holds after a re-encryption elsewhere, with and without a cache', async () => {
    const { user, other, reconnect } = await goneOffline();
    const third = await platform.signIn(user.login);
    const [cached, direct] = [await read(user), await read(third, 'b')];
    unwrap(await other.vault.rotate());
    expect(unwrap(await other.reencrypt()).rewritten).toBe(2);
    await reconnect();
    await edit(user, { content: 'Mine' }, { version: cached.version });
    unwrap(await third.models.notes.remove('b', direct));
    expect(await reconnect()).toEqual(IDLE);
    expect(unwrap(await other.models.notes.list()).items).toMatchObject([{ content: 'Mine' }]);
  });
});

describe('changes to different fields', () => {
  test('merge, through several writes and a lost reply', async () => {
    const { user, other, reconnect } = await goneOffline();
    await edit(user, { rank: 1 });
    await edit(user, { tags: ['phone'] });
    await edit(user, { rank: 2 });
    await edit(other, { content: 'Laptop' });
    let puts = 0;
    user.network.intercept = (request, pass) =>
      request.startsWith('PUT') && [2, 3].includes(++puts)
        ? pass().then(() => Promise.reject(new TypeError('Failed to fetch')))
        : undefined;
    user.network.offline = false;
    await user.sync.flush();
    expect(await reconnect()).toEqual(IDLE);
    const merged = { id: 'a', content: 'Laptop', tags: ['phone'], rank: 2, version: 5 };
    expect([await read(other), await read(user)]).toEqual([merged, merged]);
  });

  test('merge where one side clears a field, or only fills in a default', async () => {
    const { user, other, reconnect } = await goneOffline();
    const { rank: _rank, ...fields } = model.fields;
    const older = await platform.signIn(user.login, {
      models: { notes: defineModel({ name: 'notes', fields }) },
    });
    unwrap(await older.models.notes.create({ id: 'c', content: 'Old', tags: ['x'] }));
    await reconnect();
    user.network.offline = true;
    unwrap(await user.models.notes.update('c', { tags: undefined }));
    unwrap(await other.models.notes.update('c', { rank: 5 }));
    expect([await reconnect(), await read(other, 'c')]).toEqual([
      IDLE,
      { id: 'c', content: 'Old', rank: 5, version: 3 },
    ]);
  });

  test('stop at a later write that clashes, and the conflict names its base and that field', async () => {
    const { user, other, reconnect } = await goneOffline();
    await edit(user, { rank: 1 });
    await edit(user, { content: 'Phone' });
    await edit(other, { content: 'Laptop', tags: ['laptop'] });
    expect(await reconnect()).toEqual({ pending: 0, conflicts: 1 });
    expect(await resolveAll(user, 'mine')).toMatchObject([
      {
        base: { id: 'a', content: 'Note a', rank: 1 },
        mine: { content: 'Phone' },
        theirs: { content: 'Laptop', rank: 1 },
        fields: ['content'],
      },
    ]);
    expect(await read(other)).toMatchObject({ content: 'Phone', tags: ['laptop'], rank: 1 });
  });

  test.each(['mine', { tags: [] }])(
    'are a conflict where the app named a version, and %j keeps both',
    async (resolution) => {
      const { user, other, reconnect } = await goneOffline();
      await edit(user, { rank: 1 }, await read(user));
      await edit(other, { content: 'Laptop' });
      await reconnect();
      expect(await resolveAll(user, resolution)).toMatchObject([{ fields: [] }]);
      expect(await read(other)).toMatchObject({ content: 'Laptop', rank: 1 });
    },
  );
});

test('a deletion clashes with what the other side changed, and a create with all that differs', async () => {
  const { user, notes, other, reconnect } = await goneOffline();
  unwrap(await notes.remove('a'));
  unwrap(await notes.create({ id: 'c', content: 'Phone' }));
  await edit(other, { rank: 1 });
  unwrap(await other.models.notes.create({ id: 'c', content: 'Laptop' }));
  await reconnect();
  expect(unwrap(await user.sync.conflicts())).toMatchObject([
    { id: 'a', base: { rank: 424242 }, fields: ['rank'] },
    { id: 'c', base: null, fields: ['content'] },
  ]);
});

test('after a rotation, what a tab or a sync has stored opens with no network', async () => {
  const { user, options, other, reconnect } = await goneOffline();
  const tab = platform.device({ ...options, fetch: user.network.fetch });
  await read(tab);
  unwrap(await other.vault.rotate());
  await edit(other, { content: 'Laptop' });
  await reconnect();
  user.network.offline = true;
  await edit(user, { rank: 1 });
  expect(await read(tab)).toMatchObject({ content: 'Laptop', rank: 1 });
  expect(unwrap(await tab.sync.status())).toEqual({ pending: 1, conflicts: 0 });
});

test("'theirs' drops no edit that its conflict did not show", async () => {
  const { user, other, reconnect } = await goneOffline();
  await edit(user, { content: 'Phone' });
  await edit(other, { content: 'Laptop' });
  await reconnect();
  const [conflict] = unwrap(await user.sync.conflicts());
  await edit(user, { content: 'Phone, and more' });
  expect((await user.sync.resolve(conflict, 'theirs')).error?.code).toBe('CONFLICT');
  expect(await resolveAll(user, 'theirs')).toMatchObject([{ mine: { content: 'Phone, and more' } }]);
});
