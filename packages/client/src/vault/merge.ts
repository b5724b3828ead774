import {
  exportMasterKey,
  findKey,
  isEndorsed,
  type Keyring,
  keyCheckOf,
  keyIdOf,
  linkKey,
  oldestUnseenKey,
  toBase64,
  vaultLocked,
  wrapForSlot,
  wrapWithRecoveryCode,
} from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import type { BodyOf } from '../transport/routes.ts';
import { keyIdsOf } from './key-memory.ts';
import { lockedSlot, passwordSlots } from './slots.ts';
import type { PasswordKey } from './ways-in.ts';
import type { OpenVault, RemoteKeyring, StoredSlot } from './wire.ts';

/** The vault as this device knew it, and as the restored server has it. */
export interface Fork {
  ours: OpenVault;
  theirs: OpenVault;
  /** A code that has just opened one of them. */
  recoveryCode?: string;
  /** The password that signs in, if it is in hand or was typed. */
  password?(): Promise<Pick<PasswordKey, 'slotId' | 'unlockKey'> | undefined>;
}

export interface Merged {
  body: BodyOf<'POST /api/v1/me/encryption-vault/merge'>;
  keys: Keyring;
}

/** When our vault left the last key that both have. Whatever the server dates later, it got after the restore. */
function partedAt({ ours, theirs }: Fork): string {
  const shared = new Set(keyIdsOf(theirs.remote));
  return ours.remote.earlierKeys.find(({ keyId }) => shared.has(keyId))?.replacedAt ?? '';
}

/** Whether our keys may go under theirs. The server can make up any vault but one that holds a key it never saw. */
async function isTrusted({ ours, theirs }: Fork): Promise<boolean> {
  if (!ours.remote.zeroKnowledge) return true;
  const unseen = await keyIdOf(await oldestUnseenKey(ours.keys, ours.remote.unseenSince));
  return theirs.remote.zeroKnowledge && (await findKey(theirs.keys, unseen)) !== undefined;
}

/** One chain of all keys, from the head's. */
async function chainFrom(
  head: OpenVault,
  other: OpenVault,
): Promise<{ earlierKeys: Merged['body']['earlierKeys']; keys: Keyring }> {
  const replaced = new Map([[other.remote.keyId, new Date().toISOString()]]);
  for (const { keyId, replacedAt } of [...other.remote.earlierKeys, ...head.remote.earlierKeys]) {
    replaced.set(keyId, replacedAt);
  }
  replaced.delete(head.remote.keyId);
  const keys: [CryptoKey, ...CryptoKey[]] = [head.keys[0]];
  const earlierKeys = [];
  for (const [keyId, replacedAt] of [...replaced].sort(([, left], [, right]) => right.localeCompare(left))) {
    const key = await findKey([...head.keys, ...other.keys], keyId);
    if (!key) throw new Error(`Key ${keyId} is in neither keyring.`);
    const bridge = head.remote.earlierKeys.find((earlier) => earlier.keyId === keyId)?.bridge ?? null;
    earlierKeys.push({ ...(await linkKey(key, keys.at(-1) ?? keys[0])), bridge, replacedAt });
    keys.push(key);
  }
  return { earlierKeys, keys };
}

/** Where the server's slots may be forged, they say only which passwords count. One that we lack is made anew. */
async function ownPasswordSlots({ ours, theirs, password }: Fork): Promise<StoredSlot[]> {
  const ids = passwordSlots(theirs.remote).map(({ id }) => id);
  const kept = passwordSlots(ours.remote).filter(({ id }) => ids.includes(id));
  if (kept.length === ids.length) return kept;
  const key = await password?.();
  if (!key) throw vaultLocked('The server was restored, and its password is another. Sign in with that one.');
  const slot = await lockedSlot({ id: key.slotId, kind: 'password' }, ours.keys[0], key.unlockKey);
  return [{ ...slot, createdAt: new Date().toISOString() }];
}

/**
 * Our slots, so that what was revoked or replaced since the backup stays so, and those made since the restore.
 * The sign-in password went back with the restore, so there the server's slots count.
 */
async function slotsForOurKey(fork: Fork, trusted: boolean): Promise<StoredSlot[]> {
  const { ours, theirs } = fork;
  const carried = trusted ? [] : await ownPasswordSlots(fork);
  for (const slot of trusted ? theirs.remote.slots : []) {
    const counts = slot.kind === 'password' || slot.createdAt > partedAt(fork);
    if (counts && (await isEndorsed(slot.wrap, theirs.keys[0]))) {
      carried.push({ ...slot, wrap: await wrapForSlot(ours.keys[0], slot.wrap.publicKey) });
    }
  }
  const isOutdone = (own: StoredSlot): boolean =>
    carried.some(({ id, kind }) => id === own.id || (kind === 'password' && own.kind === 'password'));
  return [...ours.remote.slots.filter((slot) => !isOutdone(slot)), ...carried];
}

function hasNewerCode(fork: Fork): boolean {
  return (fork.theirs.remote.recovery?.setAt ?? '') > partedAt(fork);
}

async function recoveryForOurKey(fork: Fork): Promise<RemoteKeyring['recovery']> {
  const { ours, theirs, recoveryCode } = fork;
  if (!theirs.remote.recovery || !hasNewerCode(fork)) return ours.remote.recovery;
  if (recoveryCode !== undefined) {
    return {
      ...(await wrapWithRecoveryCode(ours.keys[0], recoveryCode)),
      setAt: theirs.remote.recovery.setAt,
    };
  }
  // Our wrap would replace a code that the user has confirmed since. A vault with no key of ours may be made up.
  throw new AppError(
    partedAt(fork) === '' ? 'CONFLICT' : 'VAULT_LOCKED',
    "The server's vault lacks keys that this device has. Unlock with the recovery code to give them back.",
  );
}

async function mergeInto(
  head: OpenVault,
  { ours, theirs }: Fork,
  current?: Merged['body']['current'],
): Promise<Merged> {
  const { keyId, recovery, slots } = theirs.remote;
  const { earlierKeys, keys } = await chainFrom(head, head === ours ? theirs : ours);
  const known = {
    keyId,
    keyCheck: await keyCheckOf(theirs.keys[0]),
    recovery: recovery?.recoveryIv ?? null,
    slots: slots.map(({ wrap }) => wrap.publicKey),
  };
  return { body: { known, earlierKeys, current }, keys };
}

/** Our keys become earlier keys of the server's vault, whose ways in then open them. */
export function fileUnderTheirs(fork: Fork): Promise<Merged> {
  return mergeInto(fork.theirs, fork);
}

/**
 * Redoes the rotations that the restore undid, unless the vault has gone on from there. Even then our key takes
 * over where the server could otherwise read it.
 */
export async function merge(fork: Fork): Promise<Merged> {
  const { ours, theirs } = fork;
  const { keyId, keyOrigin, zeroKnowledge, unseenSince } = ours.remote;
  const trusted = await isTrusted(fork);
  const wasRotated = theirs.remote.earlierKeys.length > 0 && !(await findKey(ours.keys, theirs.remote.keyId));
  const hasGoneOn = wasRotated || hasNewerCode(fork) || (theirs.remote.zeroKnowledge && !zeroKnowledge);
  if (keyIdsOf(theirs.remote).includes(keyId) || (trusted && hasGoneOn)) return fileUnderTheirs(fork);
  return mergeInto(ours, fork, {
    keyId,
    keyCheck: await keyCheckOf(ours.keys[0]),
    keyOrigin,
    masterKey: zeroKnowledge ? undefined : toBase64(await exportMasterKey(ours.keys[0])),
    unseenSince,
    recovery: await recoveryForOurKey(fork),
    slots: await slotsForOurKey(fork, trusted),
  });
}
