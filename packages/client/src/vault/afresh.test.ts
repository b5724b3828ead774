import { expect, test } from 'bun:test';
import { addRecoveryCode, aMomentLater, contents, startPlatform } from '../client.fixture.ts';
import { memoryStorage, unwrap } from '../index.ts';

const { stack, sql, device, signUp, signIn, mailedToken } = await startPlatform();

const VAULT = '/api/v1/me/encryption-vault';
const warned = { deleteRecords: true };

/** A vault in zero-knowledge mode with one note, the device that made it, and one that cannot open it. */
async function lockedOut(options = {}) {
  const holder = await signUp(options);
  unwrap(await holder.models.notes.create({ id: 'a', content: 'Old' }));
  const recoveryCode = await addRecoveryCode(holder);
  unwrap(await holder.vault.enableZeroKnowledge({ recoveryCode }));
  return { holder, recoveryCode, owner: await signIn(holder.login) };
}

test('starting afresh gives an empty vault, once, and shuts out whoever held the old one', async () => {
  const { holder, owner, recoveryCode } = await lockedOut({ keyStore: memoryStorage() });
  unwrap(await holder.vault.trustDevice("A stranger's"));
  const token = unwrap(await holder.getValidToken());
  owner.network.lose('reply', /start-afresh$/, 1);
  const { keyId } = unwrap(await owner.vault.startAfresh(warned));
  expect((await stack.api('GET', `${VAULT}/key`, { token })).status).toBe(401);
  expect([(await holder.vault.unlock()).error.status, holder.auth.user()]).toEqual([401, null]);

  expect(unwrap(await owner.vault.state())).toMatchObject({
    keyId,
    unlocked: true,
    zeroKnowledge: false,
    earlierKeys: [],
    devices: [],
    startedAfreshAt: expect.any(String),
  });
  expect((await owner.vault.unlockWithRecoveryCode(recoveryCode)).error.code).toBe('RECOVERY_WRAP_MISSING');
  unwrap(await owner.models.notes.create({ content: 'New' }));
  expect(await contents(owner)).toEqual(['New']);
  const { entries } = unwrap(await owner.vault.audit());
  expect(entries.find(({ action }) => action === 'start_afresh')).toMatchObject({ outcome: 'ok', keyId });
  expect(entries.map(({ action }) => action)).toContain('rekey');
});

test('it is refused, and changes nothing, for an old sign-in, an API key, another key or no warning', async () => {
  const { holder, owner } = await lockedOut();
  const { keyId } = unwrap(await owner.vault.state());
  const { key } = unwrap(await owner.apiKeys.create({ name: 'Script' }));
  const body = { keyId, ...warned };
  expect((await stack.api('POST', `${VAULT}/start-afresh`, { token: key, body })).status).toBe(403);
  expect((await owner.vault.startAfresh({})).error.message).toContain('deletes every record');
  expect((await owner.vault.startAfresh({ ...warned, keyId: 'f'.repeat(24) })).error.code).toBe(
    'KEY_OUTDATED',
  );
  expect((await holder.vault.startAfresh(warned)).error.message).toContain('can still open');

  const { refreshToken } = (await stack.api('POST', '/api/v1/auth/login', { body: holder.login })).body;
  await sql`update auth.sessions set created_at = now() - interval '11 minutes' where user_id = ${holder.me.id}`;
  const token = (await stack.api('POST', '/api/v1/auth/refresh', { body: { refreshToken } })).body
    .accessToken;
  expect((await stack.api('POST', `${VAULT}/start-afresh`, { token, body })).body.code).toBe(
    'FRESH_SIGN_IN_REQUIRED',
  );
  expect(await contents(holder)).toEqual(['Old']);
  expect(unwrap(await holder.account.sessions())).toHaveLength(3);
});

test('in single-secret mode the password opens the new vault', async () => {
  const mode = { singleSecret: true };
  const stranger = await signUp(mode);
  unwrap(await stranger.vault.enableZeroKnowledge({ recoveryCode: await addRecoveryCode(stranger) }));
  const { email } = stranger.login;
  const owner = device(mode);
  const newPassword = 'a different password';
  unwrap(await owner.auth.sendPasswordReset({ email }));
  unwrap(
    await owner.auth.resetPassword({ token: await mailedToken(email, 'reset-password'), newPassword, email }),
  );
  unwrap(await owner.auth.signIn({ email, password: newPassword }));
  unwrap(await owner.vault.startAfresh(warned));
  unwrap(await owner.vault.enableZeroKnowledge({ recoveryCode: await addRecoveryCode(owner) }));
  expect((await signIn({ email, password: newPassword }, mode)).vault.isUnlocked()).toBe(true);
});

test("another device keeps its unsent write, shows it, and sends it on the user's word", async () => {
  const options = { storage: memoryStorage(), offline: memoryStorage() };
  const { holder, owner, recoveryCode } = await lockedOut(options);
  holder.network.offline = true;
  unwrap(await holder.models.notes.create({ id: 'b', content: 'Unsent' }));
  holder.close();
  unwrap(await owner.vault.startAfresh(warned));

  const again = await signIn(holder.login, options);
  unwrap(await again.vault.unlock());
  expect(unwrap(await again.vault.state()).hasKeysSetAside).toBe(true);
  expect(unwrap(await again.sync.conflicts())).toContainEqual(
    expect.objectContaining({ id: 'b', error: expect.objectContaining({ code: 'DECRYPTION_FAILED' }) }),
  );
  expect((await again.vault.recoverKeys()).error.code).toBe('VAULT_LOCKED');
  expect(await contents(owner)).toEqual([]);

  unwrap(await again.vault.recoverKeys({ recoveryCode }));
  unwrap(await aMomentLater(again.sync.flush));
  expect(await contents(owner)).toContain('Unsent');
  expect(unwrap(await again.vault.state())).toMatchObject({ hasKeysSetAside: false, zeroKnowledge: false });
});

test('a tab that holds the old keys writes nothing under the new one unasked', async () => {
  const storage = memoryStorage();
  const { holder } = await lockedOut({ storage });
  const other = device({ storage });
  unwrap(await other.vault.startAfresh(warned));
  const write = () => aMomentLater(() => holder.models.notes.create({ content: 'Late' }));
  expect((await write()).error).toMatchObject({
    code: 'VAULT_LOCKED',
    message: expect.stringContaining('afresh'),
  });
  unwrap(await holder.vault.recoverKeys());
  unwrap(await write());
  expect(await contents(other)).toEqual(['Late']);
});

test.each([
  ['was unlocked when its sign-in ended', undefined],
  ['was trusted', undefined],
  ['was locked', 'VAULT_LOCKED'],
])('a device that missed zero-knowledge mode and the fresh start, and %s', async (how, refusal) => {
  const options = { storage: memoryStorage(), offline: memoryStorage(), keyStore: memoryStorage() };
  const phone = await signUp(options);
  const recoveryCode = await addRecoveryCode(phone);
  if (how === 'was trusted') unwrap(await phone.vault.trustDevice('Phone'));
  phone.network.offline = true;
  unwrap(await phone.models.notes.create({ content: 'Unsent' }));
  if (how !== 'was unlocked when its sign-in ended') unwrap(await phone.vault.lock());
  const laptop = await signIn(phone.login);
  unwrap(await laptop.vault.enableZeroKnowledge({ recoveryCode }));
  const owner = await signIn(phone.login);
  unwrap(await owner.vault.startAfresh(warned));

  phone.network.offline = false;
  expect((await phone.vault.state()).error.status).toBe(401);
  unwrap(await phone.auth.signIn(phone.login));
  unwrap(await phone.vault.unlock());
  expect((await phone.vault.recoverKeys()).error?.code).toBe(refusal);
  if (refusal) unwrap(await phone.vault.recoverKeys({ recoveryCode }));
  unwrap(await aMomentLater(phone.sync.flush));
  expect(await contents(owner)).toEqual(['Unsent']);
});
