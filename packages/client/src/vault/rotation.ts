import {
  deriveUnlockKey,
  generateMasterKey,
  isEndorsed,
  type KdfCost,
  keyCheckOf,
  keyIdOf,
  linkKey,
  markUnseenSince,
  newKdf,
  oldestUnseenKey,
  wrapForSlot,
  wrapWithRecoveryCode,
} from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { newId } from '../platform/ids.ts';
import { attempt, ignoring, twiceIfLost } from '../transport/attempt.ts';
import type { BodyOf } from '../transport/routes.ts';
import { trustDevice } from './devices.ts';
import { requireSettled, settlePasswordSlots } from './single-secret.ts';
import { lockedSlot, PASSPHRASE_SLOT, passwordSlots } from './slots.ts';
import type { UserKeys } from './user-keys.ts';
import { openWithPassphrase, openWithRecoveryCode, type PasswordKey } from './ways-in.ts';
import { type OpenVault, type Slot, VAULT } from './wire.ts';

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

/** A vault that is ready for a new key, with the sign-in password if that is in hand and still holds. */
export type SettledVault = OpenVault & { password: PasswordKey | undefined };

const knownRecoveryOf = ({ remote }: OpenVault): string | null => remote.recovery?.recoveryIv ?? null;

/** Replaces the wrap that `vault` shows, and no other. Gives what the next write must name as known. */
export async function storeRecoveryCode(
  user: UserKeys,
  vault: OpenVault,
  code: string,
  knownRecovery = knownRecoveryOf(vault),
): Promise<string> {
  const wrap = await wrapWithRecoveryCode(vault.keys[0], code);
  const body = { ...wrap, keyId: vault.remote.keyId, knownRecovery };
  await twiceIfLost(() => user.send('POST', `${VAULT}/recovery-wrap`, { body }));
  return wrap.recoveryIv;
}

/** Opening the stored wrap with the code proves it, so neither a typo nor a replaced code gets the new key. */
export async function openSettled(user: UserKeys, recoveryCode: string | undefined): Promise<SettledVault> {
  if (recoveryCode !== undefined) await user.unlockWith({ recoveryCode });
  const password = await settlePasswordSlots(user);
  const { remote, keys } = await user.refresh();
  if (recoveryCode === undefined) return { remote, keys, password };
  return { remote, keys: await openWithRecoveryCode(remote, recoveryCode), password };
}

/** Slots made anew from secrets in hand: the only ones that a server which saw the old key cannot have forged. */
async function slotsFromSecrets(
  { remote, password }: SettledVault,
  key: CryptoKey,
  passphrase: string | undefined,
  cost: KdfCost | undefined,
): Promise<Slot[]> {
  const slots = new Map<string, Slot>();
  if (passphrase !== undefined) {
    const { slot, unlockKey } = remote.slots.some(({ lock }) => lock)
      ? await openWithPassphrase(remote, passphrase)
      : { slot: PASSPHRASE_SLOT, unlockKey: await deriveUnlockKey(passphrase, newKdf(cost)) };
    // Beside the password that signs in, any other is a replaced one.
    if (slot.kind !== 'password' || !password) slots.set(slot.id, await lockedSlot(slot, key, unlockKey));
  }
  // One whose slot has gone since it was checked has been replaced.
  const own = passwordSlots(remote).find(({ id }) => id === password?.slotId);
  if (own && password) slots.set(own.id, await lockedSlot(own, key, password.unlockKey));
  if (passwordSlots(remote).length > 0 && ![...slots.values()].some(({ kind }) => kind === 'password')) {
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
  vault: SettledVault,
  recoveryCode: string,
  slotsFor: (key: CryptoKey) => Promise<Slot[]>,
  oldestUnseen?: CryptoKey,
): Promise<KeyChange> {
  const { remote, keys } = vault;
  requireSettled(remote, vault.password);
  const key = await generateMasterKey();
  const keyId = await keyIdOf(key);
  const recovery = await wrapWithRecoveryCode(key, recoveryCode);
  const slots = await slotsFor(key);
  user.unconfirmedKeyId = keyId;
  const body = {
    replaces: { ...(await linkKey(keys[0], key)), keyCheck: await keyCheckOf(keys[0]) },
    keyId,
    keyCheck: await keyCheckOf(key),
    recovery,
    slots,
    knownSlots: remote.slots.map(({ wrap }) => wrap.publicKey),
    knownRecovery: knownRecoveryOf(vault),
    unseenSince: oldestUnseen && (await markUnseenSince(oldestUnseen, key)),
  };
  // Both rotations may be repeated as they are, and then take effect once.
  await twiceIfLost(() => user.send('POST', `${VAULT}/rekey`, { body }));
  user.unconfirmedKeyId = undefined;
  await user.noteChange([key, ...keys]);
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
  vault: SettledVault,
  { recoveryCode, passphrase }: RekeyOptions,
  cost?: KdfCost,
): Promise<KeyChange> {
  const thisDevice = await user.store.device?.load();
  const change = await rekey(user, vault, recoveryCode, (key) =>
    slotsFromSecrets(vault, key, passphrase, cost),
  );
  const ownSlot = change.dropped.find(({ id }) => id === thisDevice?.slotId);
  if (!ownSlot) return change;
  const trusted = await attempt(() => trustDevice(user, ownSlot.name ?? 'This device'));
  return trusted.ok ? { ...change, dropped: change.dropped.filter((slot) => slot !== ownSlot) } : change;
}

async function rotateOnServer(
  user: UserKeys,
  vault: SettledVault,
  code: string | undefined,
): Promise<KeyChange> {
  requireSettled(vault.remote, vault.password);
  // With a code, another device's rotation must not pass for this one: that device may have replaced the code.
  const once = code === undefined ? { fromKeyId: vault.remote.keyId } : { idempotencyKey: newId() };
  const body: BodyOf<'POST /api/v1/me/encryption-vault/rotate'> = {
    ...once,
    knownRecovery: knownRecoveryOf(vault),
  };
  await twiceIfLost(() => user.send('POST', `${VAULT}/rotate`, { body }));
  const rotated = await user.exportable();
  // A code that was confirmed since the rotation stays.
  const stored = code && (await storeRecoveryCode(user, rotated, code, null).catch(ignoring('CONFLICT')));
  return { keyId: rotated.remote.keyId, hasRecoveryCode: Boolean(stored), dropped: [] };
}

export async function rotate(user: UserKeys, recoveryCode: string | undefined): Promise<KeyChange> {
  const vault = await openSettled(user, recoveryCode);
  const { zeroKnowledge, keyOrigin, unseenSince } = vault.remote;
  if (!zeroKnowledge) return rotateOnServer(user, vault, recoveryCode);
  if (recoveryCode === undefined) {
    throw new AppError('ZK_ROTATE_FORBIDDEN', 'In zero-knowledge mode a rotation needs the recovery code.');
  }
  if (keyOrigin === 'server') return leaveSeenKey(user, vault, { recoveryCode });
  const oldestUnseen = await oldestUnseenKey(vault.keys, unseenSince);
  return rekey(user, vault, recoveryCode, (key) => carriedSlots(vault, key), oldestUnseen);
}
