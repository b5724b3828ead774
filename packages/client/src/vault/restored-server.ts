import {
  findKey,
  type Keyring,
  keyCheckOf,
  keyIdOf,
  makeReceiptProof,
  openKeyring,
  vaultLocked,
} from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { attempt, ignoring } from '../transport/attempt.ts';
import type { ManaSend } from '../transport/routes.ts';
import {
  type KeyMemory,
  keyIdsOf,
  lacksKeysOf,
  openSpare,
  type Remembered,
  withoutWraps,
} from './key-memory.ts';
import { type Fork, fileUnderTheirs, type Merged, merge } from './merge.ts';
import { putSlot } from './slots.ts';
import {
  asOutdated,
  needsSecret,
  type Opener,
  openWithPassphrase,
  openWithReceipt,
  type PasswordKey,
  readKeyring,
  type Secret,
  secretOpener,
} from './ways-in.ts';
import { type RemoteKeyring, VAULT } from './wire.ts';

/** What a device has to bring a restored server up to date with. */
export interface Means {
  send: ManaSend;
  memory: KeyMemory;
  /** The keys that it works with. */
  inHand: Keyring | undefined;
  /** Gives exportable keys where that takes no secret. */
  openUnasked: Opener;
  /** With the password in hand or the device's key, and without the server. */
  openOwnSlot: Opener;
  /** The password in hand, if it still signs in. */
  password(): Promise<PasswordKey | undefined>;
  secret?: Secret;
}

const WRONG_SECRET = ['DECRYPTION_FAILED', 'RECOVERY_WRAP_MISSING'];

async function tryOpen(open: Opener, remote: RemoteKeyring): Promise<{ keys?: Keyring; error?: AppError }> {
  const result = await attempt(() => open(remote));
  if (result.ok) return { keys: result.value };
  if (!WRONG_SECRET.includes(result.error.code)) throw result.error;
  return { error: result.error };
}

async function post({ send }: Means, { body, keys }: Merged): Promise<Keyring> {
  await send('POST', `${VAULT}/merge`, { body }).catch(asOutdated);
  return keys;
}

/** Puts back a recovery code or a passphrase that replaced the one which the server has again. */
async function offerWraps(send: ManaSend, remote: RemoteKeyring, ours: RemoteKeyring): Promise<boolean> {
  const { keyId, recovery } = remote;
  if (ours.keyId !== keyId || !ours.zeroKnowledge) return false;
  // With bridges, the wrap may be of an earlier key.
  const isNamed = ours.earlierKeys.every(({ bridge }) => bridge === null);
  const code = isNamed && recovery && ours.recovery && ours.recovery.setAt > recovery.setAt && ours.recovery;
  if (code) {
    const body = { ...code, keyId, knownRecovery: recovery.recoveryIv };
    await send('POST', `${VAULT}/recovery-wrap`, { body }).catch(asOutdated);
  }
  const [own, stored] = [ours, remote].map(({ slots }) => slots.find(({ kind }) => kind === 'passphrase'));
  const passphrase = own && stored && own.createdAt > stored.createdAt && own;
  if (passphrase) await putSlot(send, remote, passphrase).catch(asOutdated);
  return Boolean(code || passphrase);
}

async function openOurs(means: Means, entry: Remembered, atHand: CryptoKey[]): Promise<Keyring | undefined> {
  const { remote } = entry;
  const key = await findKey(atHand, remote.keyId);
  if (key?.extractable) return openKeyring(key, remote.earlierKeys);
  const spare = await openSpare(entry, atHand);
  return spare ?? (await tryOpen(remote.zeroKnowledge ? means.openUnasked : means.openOwnSlot, remote)).keys;
}

/** Where zero-knowledge mode stands in the way, it takes the receipt's own key or the vault's. */
async function redeemReceipt(
  { send, inHand }: Means,
  entry: Remembered,
  { ours = inHand, theirs }: { ours?: Keyring; theirs: Keyring | undefined },
): Promise<Keyring | undefined> {
  const own = await findKey(ours ?? [], entry.remote.keyId);
  const proof = own ? await makeReceiptProof(own) : entry.proof;
  return openWithReceipt(send, entry.remote, { proof, keyCheck: theirs && (await keyCheckOf(theirs[0])) });
}

function passwordFor({ secret, password }: Means, remote: RemoteKeyring): Fork['password'] {
  return async () => {
    const key = await password();
    if (key || secret?.passphrase === undefined) return key;
    const typed = await openWithPassphrase(remote, secret.passphrase).catch(ignoring('DECRYPTION_FAILED'));
    return typed?.slot.kind === 'password'
      ? { slotId: typed.slot.id, unlockKey: typed.unlockKey }
      : undefined;
  };
}

/** Keys of standard mode go where the server can read them, so it must show that it has the newest, or had it. */
async function openStandard(
  means: Means,
  entry: Remembered,
  typed: Keyring | undefined,
  theirs: { remote: RemoteKeyring; keys: Keyring | undefined },
): Promise<Keyring | undefined> {
  const { keyId, earlierKeys } = entry.remote;
  if (keyIdsOf(theirs.remote).includes(keyId)) {
    const key = await findKey(theirs.keys ?? [], keyId);
    if (!key) throw needsSecret();
    return openKeyring(key, earlierKeys);
  }
  const ours = typed ?? (await openOurs(means, entry, [...(means.inHand ?? [])]));
  const keys = await redeemReceipt(means, entry, { ours, theirs: theirs.keys });
  if (!keys && !theirs.keys) throw needsSecret();
  return keys;
}

/** Gives the merged keys, or undefined where the remembered ones do not open. */
async function offerKeys(
  means: Means,
  entry: Remembered,
  remote: RemoteKeyring,
): Promise<Keyring | undefined> {
  const { secret, inHand = [] } = means;
  const open = secret ? secretOpener(secret) : means.openUnasked;
  const opened = await tryOpen(open, remote);
  const typed = secret && (await tryOpen(open, entry.remote)).keys;
  if (secret && !opened.keys && !typed) throw opened.error ?? needsSecret();

  const ours = entry.remote.zeroKnowledge
    ? (typed ?? (await openOurs(means, entry, [...inHand, ...(opened.keys ?? [])])))
    : await openStandard(means, entry, typed, { remote, keys: opened.keys });
  if (!ours) {
    if (secret || !entry.remote.zeroKnowledge) return undefined;
    throw vaultLocked('The server was restored, and this device has newer keys. Unlock with their secret.');
  }
  const ancestor = await findKey(ours, remote.keyId);
  const theirs =
    opened.keys ??
    (ancestor ? await openKeyring(ancestor, remote.earlierKeys) : await means.openUnasked(remote));
  if (!theirs) throw opened.error ?? needsSecret();
  const fork = { ours: { remote: entry.remote, keys: ours }, theirs: { remote, keys: theirs } };
  return post(
    means,
    await merge({ ...fork, recoveryCode: secret?.recoveryCode, password: passwordFor(means, remote) }),
  );
}

export function keysMissing(): AppError {
  const message =
    "The server's vault lacks keys that this device holds. To add them, call vault.recoverKeys().";
  return new AppError('CONFLICT', message);
}

/**
 * Reads the keyring, and first gives the server whatever this device remembers and a restore has taken from it.
 * `keys` is set where that has opened the vault.
 */
export async function readMended(means: Means): Promise<{ remote: RemoteKeyring; keys?: Keyring }> {
  const { send, memory, inHand } = means;
  // In this order, so that the memory is never newer only because the reply was slow.
  const entries = await memory.load();
  let remote = await readKeyring(send);
  if (
    entries.length === 0 &&
    inHand?.[0].extractable &&
    !keyIdsOf(remote).includes(await keyIdOf(inHand[0]))
  ) {
    await memory.remember(await withoutWraps(inHand));
  }
  let keys: Keyring | undefined;
  for (const entry of entries) {
    if (!lacksKeysOf(remote, entry.remote)) {
      if (await offerWraps(send, remote, entry.remote)) remote = await readKeyring(send);
    } else if ((remote.startedAfreshAt ?? '') > (entry.remote.startedAfreshAt ?? '')) {
      // Only the user can tell a fresh start from a server that wants these keys' data under a key of its own.
      await memory.setAside(entry);
      if (inHand && (await keyIdOf(inHand[0])) === entry.remote.keyId) {
        throw vaultLocked(
          "The vault was started afresh. To go on with this device's data, call vault.recoverKeys().",
        );
      }
    } else if (!entry.isSetAside || means.secret) {
      const merged = await offerKeys(means, entry, remote);
      if (!merged) {
        await memory.setAside(entry);
        continue;
      }
      keys = merged;
      remote = await readKeyring(send);
      if (lacksKeysOf(remote, entry.remote)) throw keysMissing();
    }
  }
  return { remote, keys };
}

/** On the user's word, adds all remembered keys that open to the vault as it is. Gives the keys if any did. */
export async function recoverKeys(means: Means): Promise<Keyring | undefined> {
  const { send, secret, inHand = [] } = means;
  let keys: Keyring | undefined;
  let refusal: AppError | undefined;
  for (const entry of await means.memory.load()) {
    const remote = await readKeyring(send);
    if (!lacksKeysOf(remote, entry.remote)) continue;
    const theirs =
      keys ??
      (await means.openUnasked(remote)) ??
      (secret && (await tryOpen(secretOpener(secret), remote)).keys);
    if (!theirs) throw vaultLocked("Give the recovery code or passphrase of the server's vault.");
    const typed = secret && (await tryOpen(secretOpener(secret), entry.remote));
    const ours =
      typed?.keys ??
      (await openOurs(means, entry, [...inHand, ...theirs])) ??
      (await redeemReceipt(means, entry, { theirs }));
    if (ours) {
      const fork = { ours: { remote: entry.remote, keys: ours }, theirs: { remote, keys: theirs } };
      keys = await post(means, await fileUnderTheirs(fork));
    } else refusal = typed?.error ?? vaultLocked('Give the recovery code or passphrase of the earlier keys.');
  }
  if (refusal && !keys) throw refusal;
  return keys;
}
