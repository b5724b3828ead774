import { describe, expect, test } from 'bun:test';
import {
  exportMasterKey,
  fromBase64,
  generateSlotKeyPair,
  importMasterKey,
  keyIdOf,
  toBase64,
  unwrapWithRecoveryCode,
  wrapForSlot,
} from '@mana/shared-crypto';
import { addRecoveryCode, aMomentLater, contents, startPlatform } from '../client.fixture.ts';
import { memoryStorage, unwrap } from '../index.ts';
import { backUp } from './vault.fixture.ts';

const { sql, device, signUp, signIn } = await startPlatform();

const VAULT = '/api/v1/me/encryption-vault';
const passphrase = 'seven purple walruses';

/** A phone that works offline, with one note under the vault's first key or in zero-knowledge mode. */
async function phoneIn(mode, more = {}) {
  const options = { storage: memoryStorage(), offline: memoryStorage(), ...more };
  const phone = await signUp(options);
  unwrap(await phone.models.notes.create({ id: 'a', content: 'Before' }));
  unwrap(await phone.sync.flush());
  const recoveryCode = await addRecoveryCode(phone);
  if (mode === 'zero-knowledge') unwrap(await phone.vault.enableZeroKnowledge({ recoveryCode }));
  return { ...phone, options, recoveryCode, restore: await backUp(sql, phone.me.id) };
}

async function writeOfflineAndRestore(phone) {
  phone.network.offline = true;
  unwrap(await phone.models.notes.create({ id: 'b', content: 'Unsent' }));
  await phone.sync.flush();
  await phone.restore();
}

function reload(phone) {
  phone.close();
  return device(phone.options);
}

async function flush({ sync }) {
  expect(unwrap(await aMomentLater(sync.flush))).toEqual({ pending: 0, conflicts: 0 });
}

async function readWithCode({ login }, code) {
  const fresh = await signIn(login);
  unwrap(await fresh.vault.unlockWithRecoveryCode(code));
  return contents(fresh);
}

const stateOf = async ({ vault }) => unwrap(await vault.state());

const CONTINUATIONS = {
  'goes on': (phone) => phone,
  'is locked': async (phone) => {
    unwrap(await phone.vault.lock());
    return phone;
  },
  'is reloaded': reload,
  'signs in anew': async (phone) => {
    unwrap(await phone.auth.signOut());
    const again = reload(phone);
    unwrap(await again.auth.signIn(phone.login));
    return again;
  },
};

describe.each(['standard', 'zero-knowledge'])('after a restore in %s mode', (mode) => {
  const cases = [
    ['goes on', 'stays'],
    ['goes on', 'is rotated'],
    ['is locked', 'stays'],
    ['is reloaded', 'stays'],
    ['signs in anew', 'is rotated'],
  ];
  test.each(cases)(
    'a write under a lost key arrives, if the device %s and the vault %s',
    async (name, vault) => {
      const phone = await phoneIn(mode);
      const { recoveryCode } = phone;
      const lost = unwrap(await phone.vault.rotate({ recoveryCode })).keyId;
      await writeOfflineAndRestore(phone);
      const laptop = await signIn(phone.login);
      const kept = vault === 'is rotated' ? unwrap(await laptop.vault.rotate({ recoveryCode })).keyId : lost;
      unwrap(await laptop.vault.unlockWithRecoveryCode(recoveryCode));
      unwrap(await laptop.models.notes.create({ id: 'c', content: 'After' }));

      const next = await CONTINUATIONS[name](phone);
      next.network.offline = false;
      const needsCode = mode === 'zero-knowledge' && (name !== 'goes on' || vault === 'is rotated');
      if (needsCode) {
        expect((await next.vault.unlock()).error.code).toBe('VAULT_LOCKED');
        unwrap(await next.vault.unlockWithRecoveryCode(recoveryCode));
      } else if (name === 'is locked') unwrap(await next.vault.unlock());
      await flush(next);

      expect(await readWithCode(phone, recoveryCode)).toEqual(['Before', 'Unsent', 'After']);
      const { keyId, earlierKeys, zeroKnowledge } = await stateOf(laptop);
      expect([keyId, zeroKnowledge]).toEqual([kept, mode === 'zero-knowledge']);
      expect([keyId, ...earlierKeys.map((key) => key.keyId)]).toContain(lost);
    },
  );

  test('what was revoked since the backup stays so, and what was added comes back', async () => {
    const phone = await phoneIn(mode);
    const trust = async (name, recoveryCode) => {
      const made = await signIn(phone.login, { keyStore: memoryStorage() });
      unwrap(await made.vault.unlockWithRecoveryCode(recoveryCode));
      return unwrap(await made.vault.trustDevice(name)).id;
    };
    const stolen = await trust('Stolen', phone.recoveryCode);
    phone.restore = await backUp(sql, phone.me.id);
    unwrap(await phone.vault.revokeDevice(stolen));
    const recoveryCode = await addRecoveryCode(phone);
    unwrap(await phone.vault.rotate({ recoveryCode }));
    unwrap(await phone.vault.setPassphrase(passphrase));
    await writeOfflineAndRestore(phone);
    await trust('Tablet', phone.recoveryCode);

    phone.network.offline = false;
    await flush(phone);
    expect(await stateOf(phone)).toMatchObject({ hasPassphrase: true, devices: [{ name: 'Tablet' }] });
    expect(await readWithCode(phone, recoveryCode)).toEqual(['Before', 'Unsent']);
    await expect(readWithCode(phone, phone.recoveryCode)).rejects.toMatchObject({
      code: 'DECRYPTION_FAILED',
    });
  });

  test('a recovery code that was confirmed since stays', async () => {
    const phone = await phoneIn(mode);
    unwrap(await phone.vault.rotate({ recoveryCode: phone.recoveryCode }));
    await writeOfflineAndRestore(phone);
    const laptop = await signIn(phone.login);
    unwrap(await laptop.vault.unlockWithRecoveryCode(phone.recoveryCode));
    const code = await addRecoveryCode(laptop);
    phone.network.offline = false;
    await flush(phone);
    expect(await readWithCode(phone, code)).toEqual(['Before', 'Unsent']);
  });

  test('the password that signs in again opens everything, on a device that holds no key', async () => {
    const phone = await phoneIn(mode, { singleSecret: true });
    const change = { currentPassword: phone.login.password, newPassword: 'a different password' };
    unwrap(await phone.account.changePassword(change));
    unwrap(await phone.vault.rotate({ recoveryCode: phone.recoveryCode }));
    await writeOfflineAndRestore(phone);
    await flush(await CONTINUATIONS['signs in anew'](phone));
    expect(await contents(await signIn(phone.login, { singleSecret: true }))).toEqual(['Before', 'Unsent']);
  });

  test('a second restore that takes only an earlier key away is mended too', async () => {
    const phone = await phoneIn(mode);
    const { recoveryCode } = phone;
    const lost = unwrap(await phone.vault.rotate({ recoveryCode })).keyId;
    await phone.restore();
    const laptop = await signIn(phone.login);
    unwrap(await laptop.vault.rotate({ recoveryCode }));
    const restoreAgain = await backUp(sql, phone.me.id);
    unwrap(await phone.vault.unlockWithRecoveryCode(recoveryCode));
    await restoreAgain();
    unwrap(await phone.vault.unlock());
    expect((await stateOf(laptop)).earlierKeys.map(({ keyId }) => keyId)).toContain(lost);
  });

  test('two devices give back their keys at once, and a lost reply loses none', async () => {
    const phone = await phoneIn(mode);
    const { recoveryCode } = phone;
    const laptop = await signIn(phone.login);
    unwrap(await laptop.vault.rotate({ recoveryCode }));
    unwrap(await phone.vault.rotate({ recoveryCode }));
    const { keyId, earlierKeys } = await stateOf(phone);
    await phone.restore();
    phone.network.lose('reply', /merge$/, 1);
    await Promise.all([laptop.vault.unlock(), phone.vault.unlock()]);
    unwrap(await phone.vault.unlock());
    expect(await stateOf(phone)).toMatchObject({ keyId, earlierKeys });
  });
});

test('a backup from before the vault loses no key either', async () => {
  const options = { storage: memoryStorage(), offline: memoryStorage() };
  const phone = await signUp(options);
  const restore = await backUp(sql, phone.me.id);
  unwrap(await phone.vault.unlock());
  await writeOfflineAndRestore({ ...phone, restore });
  const laptop = await signIn(phone.login);
  unwrap(await laptop.models.notes.create({ id: 'c', content: 'After' }));
  await flush(reload({ ...phone, options }));
  expect(await contents(laptop)).toEqual(['Unsent', 'After']);
});

test('a device that only reads, or writes right after the restore, notices it too', async () => {
  const phone = await phoneIn('standard');
  const { keyId } = unwrap(await phone.vault.rotate());
  unwrap(await phone.models.notes.create({ content: 'Synced' }));
  await flush(phone);
  await phone.restore();
  unwrap(await phone.models.notes.list());
  expect((await stateOf(phone)).keyId).toBe(keyId);

  const laptop = await signUp();
  const restore = await backUp(sql, laptop.me.id);
  unwrap(await laptop.models.notes.create({ content: 'Undone' }));
  await restore();
  unwrap(await laptop.models.notes.create({ content: 'After' }));
  expect(await contents(await signIn(laptop.login))).toEqual(['After']);
});

test('a sign-out leaves no wraps where they guard nothing', async () => {
  const phone = await phoneIn('standard');
  unwrap(await phone.auth.signOut());
  expect(phone.options.offline.getAllKeys()).toEqual([]);
});

test('a recovery code and a passphrase that were replaced since the backup are replaced again', async () => {
  const phone = await phoneIn('zero-knowledge');
  unwrap(await phone.vault.setPassphrase('the one before'));
  const restore = await backUp(sql, phone.me.id);
  const code = await addRecoveryCode(phone);
  unwrap(await phone.vault.setPassphrase(passphrase));
  await restore();
  unwrap(await reload(phone).vault.unlockWithRecoveryCode(code));
  expect(await readWithCode(phone, code)).toEqual(['Before']);
  unwrap(await (await signIn(phone.login)).vault.unlockWithPassphrase(passphrase));
});

describe('a backup from before zero-knowledge mode', () => {
  async function restoredToStandard() {
    const phone = await phoneIn('standard');
    const { keyId } = unwrap(await phone.vault.enableZeroKnowledge({ recoveryCode: phone.recoveryCode }));
    const { recovery } = unwrap(await phone.request('GET', `${VAULT}/keyring`));
    const raw = toBase64(await exportMasterKey(await unwrapWithRecoveryCode(recovery, phone.recoveryCode)));
    await writeOfflineAndRestore(phone);
    return { ...phone, keyId, raw };
  }

  test('gives the server neither the key nor a slot of its own', async () => {
    const phone = await restoredToStandard();
    const server = await signIn(phone.login);
    const { masterKey, keyId } = unwrap(await server.request('POST', `${VAULT}/rotate`));
    const wrap = await wrapForSlot(
      await importMasterKey(fromBase64(masterKey)),
      (await generateSlotKeyPair()).publicKey,
    );
    unwrap(await server.request('PUT', `${VAULT}/slots/planted`, { body: { keyId, kind: 'device', wrap } }));
    unwrap(await server.models.notes.create({ id: 'c', content: 'After' }));

    phone.network.offline = false;
    await flush(phone);
    expect(await stateOf(phone)).toMatchObject({
      keyId: phone.keyId,
      zeroKnowledge: true,
      serverHasSeenKey: false,
      devices: [],
    });
    expect(phone.network.sent).not.toContain(phone.raw);
    expect(await readWithCode(phone, phone.recoveryCode)).toEqual(['Before', 'Unsent', 'After']);
  });

  test('does not open a locked device, whose write waits for the secret', async () => {
    const phone = await restoredToStandard();
    const next = reload(phone);
    expect((await next.vault.unlock()).error.code).toBe('VAULT_LOCKED');
    expect((await next.vault.unlockWithPassphrase(passphrase)).error.code).toBe('DECRYPTION_FAILED');
    unwrap(await next.vault.unlockWithRecoveryCode(phone.recoveryCode));
    await flush(next);
    expect(await readWithCode(phone, phone.recoveryCode)).toEqual(['Before', 'Unsent']);
  });

  test("sets its keys aside for the backup's code, until their own is given", async () => {
    const phone = await phoneIn('standard');
    const recoveryCode = await addRecoveryCode(phone);
    unwrap(await phone.vault.enableZeroKnowledge({ recoveryCode }));
    await writeOfflineAndRestore(phone);
    const next = reload(phone);
    unwrap(await next.vault.unlockWithRecoveryCode(phone.recoveryCode));
    expect([(await stateOf(next)).hasKeysSetAside, unwrap(await next.sync.flush()).conflicts]).toEqual([
      true,
      1,
    ]);
    unwrap(await next.vault.unlockWithRecoveryCode(recoveryCode));
    await flush(next);
    expect(await readWithCode(phone, recoveryCode)).toEqual(['Before', 'Unsent']);
  });

  test('asks for a recovery code that was confirmed since, and keeps it', async () => {
    const phone = await restoredToStandard();
    const code = await addRecoveryCode(await signIn(phone.login));
    phone.network.offline = false;
    expect((await phone.vault.unlock()).error.code).toBe('VAULT_LOCKED');
    unwrap(await phone.vault.unlockWithRecoveryCode(code));
    await flush(phone);
    expect(await readWithCode(phone, code)).toEqual(['Before', 'Unsent']);
    expect((await stateOf(phone)).keyId).toBe(phone.keyId);
  });

  test.each(['types it', 'signs in with it'])(
    'keeps the password that signs in again and not the undone one, once the user %s',
    async (how) => {
      const phone = await phoneIn('standard', { singleSecret: true });
      const newPassword = 'a different password';
      unwrap(await phone.account.changePassword({ currentPassword: phone.login.password, newPassword }));
      unwrap(await phone.vault.enableZeroKnowledge({ recoveryCode: phone.recoveryCode }));
      await writeOfflineAndRestore(phone);
      phone.network.offline = false;
      // Each question about the undone password counts as a wrong guess.
      for (let n = 0; n < 12; n++) expect((await phone.vault.unlock()).error?.code).toBe('VAULT_LOCKED');
      if (how === 'types it') unwrap(await phone.vault.unlockWithPassphrase(phone.login.password));
      else unwrap(await phone.auth.signIn(phone.login));
      await flush(phone);

      const laptop = await signIn(phone.login, { singleSecret: true });
      expect(await contents(laptop)).toEqual(['Before', 'Unsent']);
      expect((await laptop.vault.unlockWithPassphrase(newPassword)).error?.code).toBe('DECRYPTION_FAILED');
    },
  );

  test('gets no key from a device that it told of standard mode before', async () => {
    const phone = await phoneIn('standard');
    const { keyId } = unwrap(await phone.vault.enableZeroKnowledge({ recoveryCode: phone.recoveryCode }));
    phone.network.intercept = (request, pass) =>
      request.endsWith('/keyring')
        ? pass().then(async (reply) => Response.json({ ...(await reply.json()), zeroKnowledge: false }))
        : undefined;
    unwrap(await phone.vault.unlock());
    phone.network.intercept = undefined;
    await phone.restore();
    expect((await phone.vault.unlock()).error.code).toBe('CONFLICT');
    expect([phone.network.count(/merge$/), await keyIdOf(phone.vault.keys.getKey())]).toEqual([0, keyId]);
  });
});

test('keys that an earlier release stored without wraps outlast a lock', async () => {
  const phone = await phoneIn('standard', { keyStore: memoryStorage() });
  unwrap(await phone.vault.rotate());
  await writeOfflineAndRestore(phone);
  const { offline } = phone.options;
  await offline.removeItem(offline.getAllKeys().find((key) => key.endsWith('/wraps')));
  const next = reload(phone);
  expect((await next.vault.unlock()).error.message).toContain('recoverKeys');
  unwrap(await next.vault.lock());
  unwrap(await next.vault.recoverKeys());
  await flush(next);
  expect(await contents(await signIn(phone.login))).toEqual(['Before', 'Unsent']);
});

test('a locked device gives a key of standard mode to a zero-knowledge vault only with its secret', async () => {
  const phone = await phoneIn('zero-knowledge');
  unwrap(await phone.vault.disableZeroKnowledge());
  unwrap(await phone.vault.rotate());
  await writeOfflineAndRestore(phone);
  const next = reload(phone);
  expect((await next.vault.unlock()).error?.code).toBe('VAULT_LOCKED');
  unwrap(await next.vault.unlockWithRecoveryCode(phone.recoveryCode));
  await flush(next);
  expect(await readWithCode(phone, phone.recoveryCode)).toEqual(['Before', 'Unsent']);
});
