import { describe, expect, test } from 'bun:test';
import { addRecoveryCode, contents, startPlatform } from '../client.fixture.ts';
import { memoryStorage, unwrap } from '../index.ts';

const { device, signUp, signIn } = await startPlatform();

/** Runs the work once, just before the device's next matching request reaches the server. */
function justBefore({ network }, pattern, work) {
  network.intercept = (request, pass) => {
    if (!pattern.test(request)) return undefined;
    network.intercept = undefined;
    return work().then(pass);
  };
}

describe('a tab that missed a change of password', () => {
  const mode = { singleSecret: true };
  const newPassword = 'a different password';

  async function twoTabs(isZeroKnowledge) {
    const options = { ...mode, storage: memoryStorage() };
    const stale = await signUp(options);
    unwrap(await stale.models.notes.create({ content: 'Early' }));
    const recoveryCode = await addRecoveryCode(stale);
    if (isZeroKnowledge) unwrap(await stale.vault.enableZeroKnowledge({ recoveryCode }));
    const other = device(options);
    const change = async () =>
      unwrap(await other.account.changePassword({ currentPassword: stale.login.password, newPassword }));
    return { stale, other, recoveryCode, change, options };
  }

  async function expectOnlyNewPassword({ login }) {
    const fresh = await signIn({ ...login, password: newPassword }, mode);
    expect(await contents(fresh)).toEqual(['Early']);
    expect((await fresh.vault.unlockWithPassphrase(login.password)).error?.code).toBe('DECRYPTION_FAILED');
  }

  /** Looks without signing in with the password, which would tidy the slots. */
  const oldPasswordOpens = async ({ options, stale }) =>
    (await device(options).vault.unlockWithPassphrase(stale.login.password)).ok;

  test.each(['the new password', 'the recovery code'])(
    'unlocks with %s, and leaves the slots',
    async (way) => {
      const { stale, other, recoveryCode, change } = await twoTabs(true);
      await change();
      unwrap(await other.vault.rotate({ recoveryCode }));
      const { unlockWithPassphrase, unlockWithRecoveryCode } = stale.vault;
      unwrap(
        await (way === 'the new password'
          ? unlockWithPassphrase(newPassword)
          : unlockWithRecoveryCode(recoveryCode)),
      );
      await expectOnlyNewPassword(stale);
    },
  );

  test.each([true, false])(
    'enters zero-knowledge mode only with the new one (old slot gone: %p)',
    async (isGone) => {
      const tabs = await twoTabs(false);
      const { stale, other, recoveryCode, change } = tabs;
      if (!isGone) other.network.lose('request', /^DELETE .*slots/);
      await change();
      expect((await stale.vault.enableZeroKnowledge({ recoveryCode })).error.code).toBe(
        isGone ? 'VALIDATION_FAILED' : 'CONFLICT',
      );
      if (!isGone) await signIn({ ...stale.login, password: newPassword }, mode);
      unwrap(await stale.vault.enableZeroKnowledge({ recoveryCode, passphrase: newPassword }));
      expect(await oldPasswordOpens(tabs)).toBe(false);
      await expectOnlyNewPassword(stale);
    },
  );

  test('does not undo a change that overtakes its sign-in', async () => {
    const tabs = await twoTabs(false);
    const { stale, change } = tabs;
    justBefore(stale, /keyring$/, change);
    unwrap(await stale.auth.signIn(stale.login));
    expect(await oldPasswordOpens(tabs)).toBe(false);
    await expectOnlyNewPassword(stale);
  });

  test('enters zero-knowledge mode in the middle of a change, which still ends well', async () => {
    const { stale, other, recoveryCode, change } = await twoTabs(false);
    justBefore(other, /change-password$/, async () =>
      unwrap(await stale.vault.enableZeroKnowledge({ recoveryCode })),
    );
    await change();
    await expectOnlyNewPassword(stale);
  });

  test.each([
    [true, 'request', /^DELETE .*slots/],
    [true, 'reply', /change-password/],
    [false, 'reply', /change-password/],
  ])(
    'a rotation (zero-knowledge: %p) finishes a change that lost the %s of %p',
    async (isZeroKnowledge, what, pattern) => {
      const tabs = await twoTabs(isZeroKnowledge);
      const { stale, other, recoveryCode } = tabs;
      other.network.lose(what, pattern, 1);
      await other.account.changePassword({ currentPassword: stale.login.password, newPassword });
      expect((await stale.vault.rotate({ recoveryCode })).error.code).toBe('CONFLICT');
      unwrap(await other.vault.rotate({ recoveryCode }));
      expect(await oldPasswordOpens(tabs)).toBe(false);
      await expectOnlyNewPassword(stale);
    },
  );
});

describe('a recovery code that another device confirms meanwhile', () => {
  const rotate = ({ vault }, recoveryCode) => vault.rotate({ recoveryCode });
  const enter = ({ vault }, recoveryCode) => vault.enableZeroKnowledge({ recoveryCode });
  const keepKey = ({ vault }, recoveryCode) => vault.enableZeroKnowledge({ recoveryCode, keepKey: true });
  function confirm({ vault }) {
    const draft = vault.createRecoveryCode();
    return draft.confirm(draft.code);
  }

  async function race(isZeroKnowledge, pattern, work) {
    const storage = memoryStorage();
    const user = await signUp({ storage });
    const recoveryCode = await addRecoveryCode(user);
    const other = device({ storage });
    if (isZeroKnowledge) unwrap(await enter(user, recoveryCode));
    unwrap(await other.vault.unlockWithRecoveryCode(recoveryCode));
    let code: string;
    justBefore(user, pattern, async () => {
      code = await addRecoveryCode(other);
    });
    const result = await work(user, recoveryCode);
    unwrap(await device({ storage }).vault.unlockWithRecoveryCode(code));
    return result;
  }

  test.each([
    ['a rekey', true, /rekey$/, rotate],
    ['entering zero-knowledge mode', false, /rekey$/, enter],
    ['keeping the key', false, /recovery-wrap$/, keepKey],
    ['keeping the key, in its second step', false, /zero-knowledge$/, keepKey],
    ['a rotation', false, /rotate$/, rotate],
    ['a rotation without a code', false, /rotate$/, ({ vault }) => vault.rotate()],
    ['another new code', true, /recovery-wrap$/, confirm],
  ])('refuses %s', async (_, isZeroKnowledge, pattern, work) => {
    expect((await race(isZeroKnowledge, pattern, work)).error).toMatchObject({
      code: 'CONFLICT',
      status: 409,
    });
  });

  test('outlasts a rotation that has yet to renew the old one', async () => {
    expect(unwrap(await race(false, /recovery-wrap$/, rotate)).hasRecoveryCode).toBe(false);
  });
});

test('of two passphrases that are set at once, the second is refused', async () => {
  const user = await signUp();
  const other = await signIn(user.login);
  justBefore(user, /^PUT .*slots/, async () => unwrap(await other.vault.setPassphrase('the first one')));
  expect((await user.vault.setPassphrase('the second one')).error.code).toBe('CONFLICT');
  unwrap(await user.vault.unlockWithPassphrase('the first one'));
});
