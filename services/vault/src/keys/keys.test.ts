import { afterAll, describe, expect, test } from 'bun:test';
import {
  exportMasterKey,
  generateMasterKey,
  generateRecoveryCode,
  generateSlotKeyPair,
  keyCheckOf,
  keyIdOf,
  linkKey,
  openKeyring,
  openLink,
  toBase64,
  unwrapFromSlot,
  unwrapValue,
  unwrapWithRecoveryCode,
  wrapForSlot,
  wrapValue,
  wrapWithRecoveryCode,
} from '@mana/shared-crypto';
import { keyIn, startVault } from '../vault.fixture.ts';

const server = await startVault();
afterAll(() => server.stop());

const code = generateRecoveryCode();
const bytes = (count) => Buffer.alloc(count, 7).toString('base64');

async function userWithKey() {
  const user = await server.caller();
  const { body } = await user.vault('POST', '/init');
  return { ...user, first: body, key: await keyIn(body) };
}

async function zeroKnowledgeUser() {
  const user = await userWithKey();
  await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, code));
  expect((await user.vault('POST', '/zero-knowledge', { enable: true })).body).toEqual({
    ok: true,
    zeroKnowledge: true,
  });
  return user;
}

async function addDevice(user, id = 'laptop') {
  const pair = await generateSlotKeyPair();
  const slot = {
    kind: 'device',
    keyId: await keyIdOf(user.key),
    wrap: await wrapForSlot(user.key, pair.publicKey),
  };
  expect((await user.vault('PUT', `/slots/${id}`, slot)).status).toBe(200);
  return pair;
}

async function rekeyBody(old, key, rest = {}) {
  return {
    replaces: { ...(await linkKey(old, key)), keyCheck: await keyCheckOf(old) },
    keyId: await keyIdOf(key),
    keyCheck: await keyCheckOf(key),
    recovery: await wrapWithRecoveryCode(key, code),
    slots: [],
    knownSlots: [],
    ...rest,
  };
}

async function expectRefusal(user, [method, path, body], status, errorCode) {
  const before = await server.snapshot(user.id);
  const reply = await user.vault(method, path, body);
  expect([reply.status, reply.body.code]).toEqual([status, errorCode]);
  expect(await server.snapshot(user.id)).toEqual(before);
}

describe('the master key', () => {
  test('does not exist until init', async () => {
    const user = await server.caller();
    expect((await user.vault('GET', '/status')).body).toEqual({
      vaultExists: false,
      hasRecoveryWrap: false,
      zeroKnowledge: false,
      recoverySetAt: null,
    });
    for (const call of [
      ['GET', '/key'],
      ['GET', '/keyring'],
      ['POST', '/rotate'],
      ['DELETE', '/recovery-wrap'],
    ]) {
      await expectRefusal(user, call, 404, 'VAULT_NOT_INITIALISED');
    }
  });

  test('is one key however many first calls race, at both addresses, and never cached', async () => {
    const user = await server.caller();
    const replies = await Promise.all(Array.from({ length: 20 }, () => user.vault('POST', '/init')));
    replies.push(await user.vault('GET', '/key'));
    replies.push(await server.api('GET', '/api/v1/me/encryption-key', { token: user.token }));
    for (const { body, headers } of replies) {
      expect(body).toEqual(replies[0].body);
      expect(headers.get('cache-control')).toBe('no-store');
    }
    const { body } = replies[0];
    expect(body).toMatchObject({ formatVersion: 1, keyId: await keyIdOf(await keyIn(body)) });
    expect(JSON.stringify(await server.snapshot(user.id)) + server.logs()).not.toContain(body.masterKey);
  });

  test("is bound to its user: a wrap copied into another's row does not open", async () => {
    const [victim, thief] = [await userWithKey(), await server.caller()];
    await server.sql`
      insert into vaults (user_id, key_id, key_check, key_origin, kek_id, server_wrap)
      select ${thief.id}, key_id, key_check, key_origin, kek_id, server_wrap from vaults where user_id = ${victim.id}`;
    await expectRefusal(thief, ['GET', '/key'], 500, 'INTERNAL_ERROR');
    await expectRefusal(thief, ['POST', '/init'], 500, 'INTERNAL_ERROR');
  });

  test('needs a signed-in user; an API key will not do', async () => {
    const apiKey = await server.issuer.token({ key_id: 'k', scopes: ['llm', 'geocode', 'credits:read'] });
    for (const path of ['/me/encryption-key', '/me/encryption-vault/audit', '/records', '/records/notes']) {
      expect((await server.api('GET', `/api/v1${path}`)).status).toBe(401);
      expect((await server.api('GET', `/api/v1${path}`, { token: apiKey })).status).toBe(403);
    }
  });
});

describe('rotation', () => {
  test('keeps every earlier key, also when rotations race', async () => {
    const user = await userWithKey();
    const old = await wrapValue('old', user.key);
    const rotated = await Promise.all([1, 2, 3, 4].map(() => user.vault('POST', '/rotate')));
    const { body } = await user.vault('GET', '/key');
    const all = [body, ...body.previousKeys];
    expect(all.map(({ masterKey }) => masterKey).sort()).toEqual(
      [user.first, ...rotated.map((reply) => reply.body)].map(({ masterKey }) => masterKey).sort(),
    );
    expect(await unwrapValue(old, await Promise.all(all.map(keyIn)))).toBe('old');
  });

  test.each([
    ['fromKeyId', (user) => user.vault('POST', '/rotate', { fromKeyId: user.first.keyId })],
    ['idempotencyKey', (user) => user.vault('POST', '/rotate', { idempotencyKey: 'once' })],
    ['the header', (user) => user.vault('POST', '/rotate', undefined, { 'idempotency-key': 'once' })],
  ])('happens once when retried with %s', async (_, rotate) => {
    const user = await userWithKey();
    const replies = [...(await Promise.all([rotate(user), rotate(user), rotate(user)])), await rotate(user)];
    expect(new Set(replies.map(({ body }) => body.masterKey)).size).toBe(1);
    expect(replies[3].body.previousKeys).toEqual([
      { keyId: user.first.keyId, masterKey: user.first.masterKey },
    ]);
  });

  test('hands the new key to devices, but not to a revoked one', async () => {
    const user = await userWithKey();
    const laptop = await addDevice(user);
    await addDevice(user, 'phone');
    await expectRefusal(await userWithKey(), ['DELETE', '/slots/phone'], 404, 'RESOURCE_NOT_FOUND');
    await user.vault('DELETE', '/slots/phone');
    const { keyId } = (await user.vault('POST', '/rotate')).body;
    const { slots } = (await user.vault('GET', '/keyring')).body;
    expect(slots.map(({ id }) => id)).toEqual(['laptop']);
    expect(await keyIdOf(await unwrapFromSlot(slots[0].wrap, laptop.privateKey))).toBe(keyId);
  });

  test('drops the recovery wrap, so zero-knowledge mode cannot rest on the old key', async () => {
    const user = await userWithKey();
    await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, code));
    await user.vault('POST', '/rotate');
    expect((await user.vault('GET', '/status')).body.hasRecoveryWrap).toBe(false);
    await expectRefusal(user, ['POST', '/zero-knowledge', { enable: true }], 400, 'RECOVERY_WRAP_MISSING');
  });
});

describe('wraps', () => {
  test('of the wrong shape are refused', async () => {
    const user = await zeroKnowledgeUser();
    const good = await wrapWithRecoveryCode(user.key, code);
    for (const bad of [
      { recoveryIv: bytes(16) },
      { recoveryWrappedMk: bytes(32) },
      { recoveryWrappedMk: '' },
      { recoveryIv: '!'.repeat(16) },
    ]) {
      await expectRefusal(user, ['POST', '/recovery-wrap', { ...good, ...bad }], 400, 'VALIDATION_FAILED');
    }
    const wrap = await wrapForSlot(user.key, (await generateSlotKeyPair()).publicKey);
    const slot = { kind: 'device', keyId: user.first.keyId, wrap };
    for (const bad of [{ wrap: { ...wrap, publicKey: bytes(65) } }, { kind: 'passphrase' }]) {
      await expectRefusal(user, ['PUT', '/slots/a', { ...slot, ...bad }], 400, 'VALIDATION_FAILED');
    }
  });

  test('for a replaced key are refused, whether or not they name it', async () => {
    const user = await userWithKey();
    const { body } = await (await server.caller(user.id)).vault('POST', '/rotate');
    const stale = await wrapWithRecoveryCode(user.key, code);
    const { keyId } = user.first;
    await expectRefusal(user, ['POST', '/recovery-wrap', stale], 409, 'KEY_OUTDATED');
    await expectRefusal(user, ['POST', '/recovery-wrap', { ...stale, keyId }], 409, 'KEY_OUTDATED');
    const slot = {
      kind: 'device',
      wrap: await wrapForSlot(user.key, (await generateSlotKeyPair()).publicKey),
    };
    await expectRefusal(user, ['PUT', '/slots/a', { ...slot, keyId }], 409, 'KEY_OUTDATED');
    await expectRefusal(user, ['PUT', '/slots/a', { ...slot, keyId: body.keyId }], 400, 'VALIDATION_FAILED');

    const current = await keyIn((await user.vault('GET', '/key')).body);
    expect(
      (await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(current, code))).body,
    ).toEqual({ ok: true });
  });

  test('that a stale tab of the same session made still lead to the current key', async () => {
    const user = await userWithKey();
    const { keyId } = (await user.vault('POST', '/rotate')).body;
    await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, code));
    await user.vault('POST', '/zero-knowledge', { enable: true });
    const { body } = await user.vault('GET', '/key');
    const current = await openLink(
      { keyId, sealedKey: body.earlierKeys[0].bridge },
      await unwrapWithRecoveryCode(body, code),
    );

    await user.vault('POST', '/recovery-wrap', { ...(await wrapWithRecoveryCode(current, code)), keyId });
    expect((await user.vault('GET', '/key')).body.earlierKeys[0].bridge).toBeNull();
  });

  test('that name no key can be replaced in zero-knowledge mode, also after a rotation', async () => {
    const user = await userWithKey();
    const key = await keyIn((await user.vault('POST', '/rotate')).body);
    await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(key, code));
    await user.vault('POST', '/zero-knowledge', { enable: true });
    const next = await wrapWithRecoveryCode(key, generateRecoveryCode());
    await user.vault('POST', '/recovery-wrap', next);
    expect((await user.vault('GET', '/key')).body).toMatchObject(next);
  });

  test('are limited in number', async () => {
    const user = await userWithKey();
    const wrap = await wrapForSlot(user.key, (await generateSlotKeyPair()).publicKey);
    const slot = { kind: 'device', keyId: user.first.keyId, wrap };
    const replies = await Promise.all(
      Array.from({ length: 53 }, (_, n) => user.vault('PUT', `/slots/d${n}`, slot)),
    );
    expect(replies.filter(({ status }) => status === 409)).toHaveLength(3);
  });
});

describe('zero-knowledge mode', () => {
  test('leaves the server only the recovery wrap, which cannot be removed', async () => {
    const user = await zeroKnowledgeUser();
    for (const call of [
      ['GET', '/key'],
      ['POST', '/init'],
    ]) {
      const { body } = await user.vault(...call);
      expect(body).toMatchObject({ requiresRecoveryCode: true, formatVersion: 1 });
      expect(body.masterKey).toBeUndefined();
      expect(await keyIdOf(await unwrapWithRecoveryCode(body, code))).toBe(user.first.keyId);
    }
    expect((await server.snapshot(user.id))[0][0]).toMatchObject({ server_wrap: null, kek_id: null });
    await expectRefusal(user, ['DELETE', '/recovery-wrap'], 409, 'ZK_ACTIVE');
    await expectRefusal(user, ['POST', '/rotate'], 409, 'ZK_ROTATE_FORBIDDEN');
  });

  test('ends only with the right key', async () => {
    const user = await zeroKnowledgeUser();
    for (const masterKey of [undefined, bytes(32), bytes(16)]) {
      await expectRefusal(
        user,
        ['POST', '/zero-knowledge', { enable: false, masterKey }],
        400,
        'VALIDATION_FAILED',
      );
    }
    const reply = await user.vault('POST', '/zero-knowledge', {
      enable: false,
      masterKey: user.first.masterKey,
    });
    expect(reply.body).toEqual({ ok: true, zeroKnowledge: false });
    expect((await user.vault('GET', '/key')).body).toEqual(user.first);
  });

  test('cannot race its way to a vault with no wrap', async () => {
    for (const rival of [
      ['DELETE', '/recovery-wrap'],
      ['POST', '/rotate'],
    ]) {
      for (let round = 0; round < 5; round++) {
        const user = await userWithKey();
        await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, code));
        const replies = await Promise.all([
          user.vault('POST', '/zero-knowledge', { enable: true }),
          user.vault(...rival),
        ]);
        expect(replies.filter(({ status }) => status === 200)).toHaveLength(1);
      }
    }
  });

  test("takes a client's key once, and the old key still opens under it", async () => {
    const user = await userWithKey();
    const key = await generateMasterKey();
    const body = await rekeyBody(user.key, key);
    for (const reply of await Promise.all([1, 2, 3].map(() => user.vault('POST', '/rekey', body)))) {
      expect(reply.body).toEqual({ ok: true, zeroKnowledge: true });
    }
    const { body: locked } = await user.vault('GET', '/key');
    const ring = await openKeyring(await unwrapWithRecoveryCode(locked, code), locked.earlierKeys);
    expect(await Promise.all(ring.map(keyIdOf))).toEqual([body.keyId, user.first.keyId]);

    const unnamed = await wrapWithRecoveryCode(user.key, code);
    await expectRefusal(user, ['POST', '/recovery-wrap', unnamed], 409, 'KEY_OUTDATED');
    await expectRefusal(
      user,
      ['POST', '/zero-knowledge', { enable: false, masterKey: user.first.masterKey }],
      400,
      'VALIDATION_FAILED',
    );
    await user.vault('POST', '/zero-knowledge', {
      enable: false,
      masterKey: toBase64(await exportMasterKey(key)),
    });
    expect((await user.vault('GET', '/key')).body.previousKeys[0].masterKey).toBe(user.first.masterKey);
  });

  test("refuses a client's key that is stale, unproven, reused, or blind to a device", async () => {
    const user = await zeroKnowledgeUser();
    const [key, other] = [await generateMasterKey(), await generateMasterKey()];
    const body = await rekeyBody(user.key, key);
    const unproven = { ...body, replaces: { ...body.replaces, keyCheck: await keyCheckOf(other) } };
    await expectRefusal(user, ['POST', '/rekey', await rekeyBody(other, key)], 409, 'KEY_OUTDATED');
    await expectRefusal(user, ['POST', '/rekey', unproven], 400, 'VALIDATION_FAILED');
    await expectRefusal(
      user,
      ['POST', '/rekey', await rekeyBody(user.key, user.key)],
      400,
      'VALIDATION_FAILED',
    );
    await addDevice(user);
    await expectRefusal(user, ['POST', '/rekey', body], 409, 'CONFLICT');
  });
});

describe('a write that rests on an old read', () => {
  test.each([
    ['/rekey', async (user) => rekeyBody(user.key, await generateMasterKey())],
    ['/rotate', (user) => ({ fromKeyId: user.first.keyId })],
    [
      '/recovery-wrap',
      async (user) => ({ ...(await wrapWithRecoveryCode(user.key, code)), keyId: user.first.keyId }),
    ],
  ])("of %s spares another sign-in's new recovery wrap, though it names none", async (path, bodyFor) => {
    const user = await userWithKey();
    const other = await server.caller(user.id);
    await other.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, generateRecoveryCode()));
    const body = await bodyFor(user);
    await expectRefusal(user, ['POST', path, body], 409, 'CONFLICT');
    await user.vault('GET', '/keyring');
    await expectRefusal(user, ['POST', path, { ...body, knownRecovery: null }], 409, 'CONFLICT');
    expect((await user.vault('POST', path, body)).status).toBe(200);
  });

  test("of the keyring spares another tab's new recovery wrap", async () => {
    const user = await userWithKey();
    await user.vault('GET', '/keyring');
    await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, generateRecoveryCode()));
    const body = await rekeyBody(user.key, await generateMasterKey());
    await expectRefusal(user, ['POST', '/rekey', body], 409, 'CONFLICT');
  });

  test('of an earlier sign-in spares a recovery wrap of the last minute', async () => {
    const user = await userWithKey();
    await user.vault('POST', '/recovery-wrap', await wrapWithRecoveryCode(user.key, generateRecoveryCode()));
    const later = await server.caller(user.id);
    const body = await rekeyBody(user.key, await generateMasterKey());
    await expectRefusal(later, ['POST', '/rekey', body], 409, 'CONFLICT');
    await server.sql`update vaults set recovery_set_at = now() - interval '61 s' where user_id = ${user.id}`;
    expect((await later.vault('POST', '/rekey', body)).status).toBe(200);
  });

  test('spares a slot that was made anew', async () => {
    const user = await userWithKey();
    const { publicKey } = await addDevice(user);
    await addDevice(user);
    const path = `/slots/laptop?publicKey=${encodeURIComponent(publicKey)}`;
    await expectRefusal(user, ['DELETE', path], 409, 'CONFLICT');
  });
});

describe('keys that a restore has lost', () => {
  const linked = async (key, under) => ({
    ...(await linkKey(key, under)),
    bridge: null,
    replacedAt: new Date(),
  });

  test('are taken only from a holder of the current key, and with every key that the vault has', async () => {
    const user = await userWithKey();
    const key = await keyIn((await user.vault('POST', '/rotate')).body);
    const lost = await generateMasterKey();
    const known = { keyId: await keyIdOf(key), keyCheck: await keyCheckOf(key), recovery: null, slots: [] };
    const earlierKeys = [await linked(lost, key), await linked(user.key, lost)];
    const current = {
      keyId: await keyIdOf(lost),
      keyCheck: await keyCheckOf(lost),
      keyOrigin: 'client',
      unseenSince: null,
      recovery: null,
      slots: [],
    };
    const underLost = [await linked(key, lost), await linked(user.key, key)];
    for (const [change, status, errorCode] of [
      [{ known: { ...known, keyId: user.first.keyId } }, 409, 'KEY_OUTDATED'],
      [{ known: { ...known, keyCheck: await keyCheckOf(lost) } }, 400, 'VALIDATION_FAILED'],
      [{ known: { ...known, recovery: bytes(12) } }, 409, 'CONFLICT'],
      [{ known: { ...known, slots: [bytes(65)] } }, 409, 'CONFLICT'],
      [{ earlierKeys: earlierKeys.slice(0, 1) }, 409, 'CONFLICT'],
      [{ earlierKeys: [...earlierKeys, earlierKeys[0]] }, 400, 'VALIDATION_FAILED'],
      [{ earlierKeys: earlierKeys.toReversed() }, 400, 'DECRYPTION_FAILED'],
      [{ earlierKeys: underLost, current }, 400, 'VALIDATION_FAILED'],
      [{ earlierKeys: underLost, current: { ...current, masterKey: bytes(32) } }, 400, 'VALIDATION_FAILED'],
    ]) {
      await expectRefusal(user, ['POST', '/merge', { known, earlierKeys, ...change }], status, errorCode);
    }
    await user.vault('POST', '/merge', { known, earlierKeys });
    const { previousKeys } = (await user.vault('GET', '/key')).body;
    expect(previousKeys.map(({ keyId }) => keyId)).toEqual([current.keyId, user.first.keyId]);
  });

  test("open by their receipt, which opens neither another user's key nor one that the vault has", async () => {
    const user = await userWithKey();
    const { receipt } = (await user.vault('GET', '/keyring')).body;
    const [[{ server_wrap: sealedKey }]] = await server.snapshot(user.id);
    await expectRefusal(await userWithKey(), ['POST', '/open-receipt', receipt], 400, 'VALIDATION_FAILED');
    await user.vault('POST', '/rekey', await rekeyBody(user.key, await generateMasterKey()));
    expect((await user.vault('GET', '/keyring')).body.receipt).toBeNull();
    await expectRefusal(user, ['POST', '/open-receipt', receipt], 409, 'CONFLICT');

    await server.sql`delete from vaults where user_id = ${user.id}`;
    await user.vault('POST', '/init');
    await expectRefusal(user, ['POST', '/open-receipt', { ...receipt, sealedKey }], 400, 'VALIDATION_FAILED');
    expect((await user.vault('POST', '/open-receipt', receipt)).body.masterKey).toBe(user.first.masterKey);
  });
});

test('the database itself refuses a vault that nothing opens', async () => {
  const [plain, locked] = [await userWithKey(), await zeroKnowledgeUser()];
  await addDevice(plain);
  const otherId = 'f'.repeat(24);
  const noRecovery =
    'recovery_wrap = null, recovery_iv = null, recovery_key_id = null, recovery_named_key = null, recovery_set_at = null';
  for (const [user, table, change, constraint] of [
    [plain, 'vaults', 'server_wrap = null, kek_id = null', 'server_wrap_unless_zero_knowledge'],
    [
      plain,
      'vaults',
      'zero_knowledge = true, server_wrap = null, kek_id = null',
      'zero_knowledge_has_recovery',
    ],
    [plain, 'vaults', `key_id = '${otherId}'`, 'must be kept'],
    [plain, 'slots', `key_id = '${otherId}'`, 'slot_is_for_current_key'],
    [locked, 'vaults', noRecovery, 'zero_knowledge_has_recovery'],
    [locked, 'vaults', `recovery_key_id = '${otherId}'`, 'recovery_is_for_current_key'],
    [locked, 'vaults', `kek_id = 'k', server_wrap = '${bytes(60)}'`, 'server_wrap_unless_zero_knowledge'],
  ]) {
    const failure = await server.sql
      .unsafe(`update ${table} set ${change} where user_id = $1`, [user.id])
      .catch((error) => error);
    expect(failure.message).toContain(constraint);
  }
});

describe('the audit', () => {
  test("shows a user every access, failures included, and nobody else's", async () => {
    const user = await server.caller();
    await user.vault('GET', '/key');
    const { keyId } = (await user.vault('POST', '/init', undefined, { 'user-agent': 'Notes/1.0' })).body;
    await user.vault('POST', '/recovery-wrap', { recoveryIv: 1 });
    await user.vault('POST', '/zero-knowledge', { enable: true });
    await userWithKey();

    const first = (await user.vault('GET', '/audit?limit=3')).body;
    const second = (await user.vault('GET', `/audit?limit=3&cursor=${first.nextCursor}`)).body;
    expect(
      [...first.entries, ...second.entries].map(({ action, outcome }) => `${action} ${outcome}`),
    ).toEqual([
      'zero_knowledge_on RECOVERY_WRAP_MISSING',
      'recovery_set VALIDATION_FAILED',
      'init ok',
      'key VAULT_NOT_INITIALISED',
    ]);
    expect(first.entries[2]).toMatchObject({ keyId, userAgent: 'Notes/1.0', address: '127.0.0.1' });
    expect(second.nextCursor).toBeNull();
  });

  test('lets no key out that it could not record', async () => {
    const user = await userWithKey();
    await server.sql.unsafe(
      `alter table audit add constraint blocked check (user_id <> '${user.id}') not valid`,
    );
    await expectRefusal(user, ['GET', '/key'], 500, 'INTERNAL_ERROR');
    await expectRefusal(user, ['POST', '/rotate'], 500, 'INTERNAL_ERROR');
  });

  test('forgets entries after a year', async () => {
    const user = await server.caller();
    for (const days of [366, 364]) {
      const id = `${(Date.now() - days * 86_400_000).toString(16).padStart(12, '0')}70008000000000000000`;
      await server.sql`insert into audit (user_id, id, action, outcome) values (${user.id}, ${id}, 'key', ${String(days)})`;
    }
    await user.vault('GET', '/status');
    expect((await user.vault('GET', '/audit')).body.entries.map(({ outcome }) => outcome)).toEqual([
      'ok',
      '364',
    ]);
  });
});
