import {
  deriveUnlockKey,
  generateMasterKey,
  isEndorsed,
  type KdfCost,
  keyCheckOf,
  keyIdOf,
  linkKey,
  newKdf,
  wrapForSlot,
  wrapWithRecoveryCode,
} from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { attempt, twiceIfLost } from '../transport/attempt.ts';
import { trustDevice } from './devices.ts';
import { lockedSlot, PASSPHRASE_SLOT } from './slots.ts';
import type { OpenVault, UserKeys } from './user-keys.ts';
import { openWithPassphrase, openWithRecoveryCode } from './ways-in.ts';
import { type Slot, VAULT } from './wire.ts';

export interface KeyChange {
  keyId: string;
  /** False where the recovery code no longer works, and the user should make a new one. */
  hasRecoveryCode: boolean;
  /** What can no longer unlock, and must be set up again. */
  dropped: { id: string; kind: Slot['kind']; name: string | null }[];
}

export interface RekeyOptions {
  /** Opens the new key. */
  recoveryCode: string;
  /** The passphrase, or in single-secret mode the password, that should go on working. */
  passphrase?: string;
}

export async function storeRecoveryCode(
  user: UserKeys,
  { keys, remote }: OpenVault,
  code: string,
): Promise<void> {
  const body = { ...(await wrapWithRecoveryCode(keys[0], code)), keyId: remote.keyId };
  await twiceIfLost(() => user.send('POST', `${VAULT}/recovery-wrap`, { body }));
}

/** Both rotations may be repeated as they are, and then take effect once. */
function postRotation(user: UserKeys, path: string, body: object): Promise<unknown> {
  return twiceIfLost(() => user.send('POST', VAULT + path, { body }));
}

/** Slots made anew from secrets in hand: the only ones that a server which saw the old key cannot have forged. */
async function slotsFromSecrets(
  user: UserKeys,
  { remote }: OpenVault,
  key: CryptoKey,
  passphrase: string | undefined,
  cost: KdfCost | undefined,
): Promise<Slot[]> {
  const slots = new Map<string, Slot>();
  if (passphrase !== undefined) {
    const { slot, unlockKey } = remote.slots.some(({ lock }) => lock)
      ? await openWithPassphrase(remote, passphrase)
      : { slot: PASSPHRASE_SLOT, unlockKey: await deriveUnlockKey(passphrase, newKdf(cost)) };
    slots.set(slot.id, await lockedSlot(slot, key, unlockKey));
  }
  if (user.passwordKey) {
    const { slotId: id, unlockKey } = user.passwordKey;
    slots.set(id, await lockedSlot({ id, kind: 'password' }, key, unlockKey));
  }
  const isPassword = ({ kind }: Slot): boolean => kind === 'password';
  if (remote.slots.some(isPassword) && ![...slots.values()].some(isPassword)) {
    throw new AppError(
      'VALIDATION_FAILED',
      'passphrase: give the sign-in password, or it would no longer unlock.',
    );
  }
  return [...slots.values()];
}

async function carriedSlots({ remote, keys }: OpenVault, key: CryptoKey): Promise<Slot[]> {
  const slots: Slot[] = [];
  for (const slot of remote.slots) {
    if (await isEndorsed(slot.wrap, keys[0]))
      slots.push({ ...slot, wrap: await wrapForSlot(key, slot.wrap.publicKey) });
  }
  return slots;
}

/** Moves to a key made here, which the server never sees. */
async function rekey(
  user: UserKeys,
  { remote, keys }: OpenVault,
  recoveryCode: string,
  slotsFor: (key: CryptoKey) => Promise<Slot[]>,
): Promise<KeyChange> {
  const key = await generateMasterKey();
  const keyId = await keyIdOf(key);
  const recovery = await wrapWithRecoveryCode(key, recoveryCode);
  const slots = await slotsFor(key);
  user.unconfirmedKeyId = keyId;
  await postRotation(user, '/rekey', {
    replaces: { ...(await linkKey(keys[0], key)), keyCheck: await keyCheckOf(keys[0]) },
    keyId,
    keyCheck: await keyCheckOf(key),
    recovery,
    slots,
    knownSlots: remote.slots.map(({ wrap }) => wrap.publicKey),
  });
  user.unconfirmedKeyId = undefined;
  await user.adopt([key, ...keys]);
  const dropped = remote.slots.filter((old) => !slots.some(({ id }) => id === old.id));
  return {
    keyId,
    hasRecoveryCode: true,
    dropped: dropped.map(({ id, kind, name = null }) => ({ id, kind, name })),
  };
}

/** Leaves a key that the server has seen, and with it every slot that the server could have endorsed. */
export async function leaveSeenKey(
  user: UserKeys,
  vault: OpenVault,
  { recoveryCode, passphrase }: RekeyOptions,
  cost?: KdfCost,
): Promise<KeyChange> {
  const thisDevice = await user.store.device?.load();
  const change = await rekey(user, vault, recoveryCode, (key) =>
    slotsFromSecrets(user, vault, key, passphrase, cost),
  );
  const ownSlot = change.dropped.find(({ id }) => id === thisDevice?.slotId);
  if (!ownSlot) return change;
  const trusted = await attempt(() => trustDevice(user, ownSlot.name ?? 'This device'));
  return trusted.ok ? { ...change, dropped: change.dropped.filter((slot) => slot !== ownSlot) } : change;
}

export async function rotate(user: UserKeys, recoveryCode: string | undefined): Promise<KeyChange> {
  // Opening with the code proves it, so a typo cannot become the new code.
  const vault = await (recoveryCode === undefined
    ? user.refresh()
    : user.unlockWith((remote) => openWithRecoveryCode(remote, recoveryCode)));
  if (vault.remote.zeroKnowledge) {
    if (recoveryCode === undefined) {
      throw new AppError('ZK_ROTATE_FORBIDDEN', 'In zero-knowledge mode a rotation needs the recovery code.');
    }
    return vault.remote.keyOrigin === 'client'
      ? rekey(user, vault, recoveryCode, (key) => carriedSlots(vault, key))
      : leaveSeenKey(user, vault, { recoveryCode });
  }
  await postRotation(user, '/rotate', { fromKeyId: vault.remote.keyId });
  const rotated = await user.exportable();
  if (recoveryCode !== undefined) await storeRecoveryCode(user, rotated, recoveryCode);
  return { keyId: rotated.remote.keyId, hasRecoveryCode: recoveryCode !== undefined, dropped: [] };
}
