import {
  decryptionFailed,
  deriveUnlockKey,
  findKey,
  fromBase64,
  importMasterKey,
  type Keyring,
  keyIdOf,
  openKeyring,
  openLink,
  type SingleSecret,
  type UnlockKey,
  unwrapFromSlot,
  unwrapWithPassphrase,
  unwrapWithRecoveryCode,
  vaultLocked,
} from '@mana/shared-crypto';
import { AppError, hasErrorCode } from '@mana/shared-errors';
import { ignoring } from '../transport/attempt.ts';
import type { ManaSend } from '../transport/routes.ts';
import type { DeviceKey } from './key-store.ts';
import { type RemoteKeyring, type Slot, VAULT } from './wire.ts';

export type Opener = (remote: RemoteKeyring) => Promise<Keyring | undefined>;

/** What the user has typed. The first that is given counts. */
export interface Secret {
  recoveryCode?: string;
  passphrase?: string;
  passwordKey?: PasswordKey;
}

/** Reads the wraps, and creates the vault on first use. */
export async function readKeyring(send: ManaSend): Promise<RemoteKeyring> {
  const read = (): Promise<RemoteKeyring> => send('GET', `${VAULT}/keyring`);
  const found = await read().catch(ignoring('VAULT_NOT_INITIALISED'));
  if (found) return found;
  await send('POST', `${VAULT}/init`);
  return read();
}

export function needsSecret(): AppError {
  return vaultLocked('Unlock the vault with its recovery code or passphrase.');
}

export function keyReplaced(): AppError {
  return new AppError('KEY_OUTDATED', 'The key was replaced a moment ago. Try again.');
}

/** For `.catch`, where a conflict means that another device got there first, and the keyring must be read again. */
export function asOutdated(error: unknown): never {
  throw hasErrorCode(error, 'CONFLICT') ? keyReplaced() : error;
}

/** Anyone can seal a key to a public key. Only a holder of the anchor can chain a key to it. */
async function anchored(key: CryptoKey, remote: RemoteKeyring, anchorKeyId: string): Promise<Keyring> {
  const keys = await openKeyring(key, remote.earlierKeys);
  if (await findKey(keys, anchorKeyId)) return keys;
  throw decryptionFailed('The server offered a key that does not descend from yours.');
}

export async function openWithServer(send: ManaSend, remote: RemoteKeyring): Promise<Keyring> {
  const reply = await send('GET', `${VAULT}/key`);
  if (!('masterKey' in reply) || reply.keyId !== remote.keyId) throw keyReplaced();
  return openKeyring(await importMasterKey(fromBase64(reply.masterKey)), remote.earlierKeys);
}

/** Undefined where the server cannot open it, as without the key-encryption key of that time, or may not. */
export async function openWithReceipt(
  send: ManaSend,
  remote: RemoteKeyring,
  evidence: { proof?: string; keyCheck?: string },
): Promise<Keyring | undefined> {
  if (!remote.receipt) return undefined;
  const reply = await send('POST', `${VAULT}/open-receipt`, { body: { ...remote.receipt, ...evidence } })
    .catch(ignoring('VALIDATION_FAILED'))
    .catch(ignoring('ZK_ACTIVE'))
    .catch(asOutdated);
  const key = reply && (await importMasterKey(fromBase64(reply.masterKey)));
  return key && (await keyIdOf(key)) === remote.keyId ? openKeyring(key, remote.earlierKeys) : undefined;
}

export async function openWithRecoveryCode(remote: RemoteKeyring, code: string): Promise<Keyring> {
  if (!remote.recovery) throw new AppError('RECOVERY_WRAP_MISSING', 'This vault has no recovery code.');
  const key = await unwrapWithRecoveryCode(remote.recovery, code);
  const keyId = await keyIdOf(key);
  if (keyId === remote.keyId) return openKeyring(key, remote.earlierKeys);
  // An older app wrapped an earlier key, and the server left a way from there to the current one.
  const sealedKey = remote.earlierKeys.find((earlier) => earlier.keyId === keyId)?.bridge;
  if (!sealedKey) throw decryptionFailed('This recovery code was made for an earlier key. Make a new one.');
  return anchored(await openLink({ keyId: remote.keyId, sealedKey }, key), remote, keyId);
}

export async function openWithDevice(remote: RemoteKeyring, device: DeviceKey): Promise<Keyring | undefined> {
  const slot = remote.slots.find(({ id }) => id === device.slotId);
  return slot && anchored(await unwrapFromSlot(slot.wrap, device.privateKey), remote, device.anchorKeyId);
}

async function openSlot(remote: RemoteKeyring, { wrap, lock }: Slot, key: UnlockKey): Promise<Keyring> {
  if (!lock) throw decryptionFailed('This slot belongs to a device.');
  return anchored(await unwrapWithPassphrase({ wrap, lock }, key), remote, lock.anchorKeyId);
}

export interface PasswordKey extends Pick<SingleSecret, 'slotId' | 'unlockKey'> {
  /** Asks the server whether this is still the password. */
  signsIn(send: ManaSend): Promise<boolean>;
}

export async function openWithPassword(
  remote: RemoteKeyring,
  keys: PasswordKey[],
): Promise<Keyring | undefined> {
  for (const { slotId, unlockKey } of keys) {
    const slot = remote.slots.find(({ id }) => id === slotId);
    if (slot) return openSlot(remote, slot, unlockKey);
  }
  return undefined;
}

export interface OpenedSlot {
  keys: Keyring;
  slot: Slot;
  unlockKey: UnlockKey;
}

/** Tries the passphrase's slot, and those of sign-in passwords: after a reset, the old password still fits. */
export async function openWithPassphrase(remote: RemoteKeyring, passphrase: string): Promise<OpenedSlot> {
  const stretched = new Map<string, UnlockKey>();
  for (const slot of remote.slots) {
    if (!slot.lock) continue;
    const { kdf } = slot.lock;
    const unlockKey = stretched.get(JSON.stringify(kdf)) ?? (await deriveUnlockKey(passphrase, kdf));
    stretched.set(JSON.stringify(kdf), unlockKey);
    const keys = await openSlot(remote, slot, unlockKey).catch(ignoring('DECRYPTION_FAILED'));
    if (keys) return { keys, slot, unlockKey };
  }
  throw decryptionFailed(
    stretched.size > 0 ? 'This passphrase does not open the vault.' : 'This vault has no passphrase.',
  );
}

export function secretOpener({ recoveryCode, passphrase, passwordKey }: Secret): Opener {
  return async (remote) => {
    if (recoveryCode !== undefined) return openWithRecoveryCode(remote, recoveryCode);
    if (passphrase !== undefined) return (await openWithPassphrase(remote, passphrase)).keys;
    return passwordKey && openWithPassword(remote, [passwordKey]);
  };
}
