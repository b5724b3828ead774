import type { EarlierKey, Keyring, PassphraseLock, RecoveryWrap, SlotWrap } from '@mana/shared-crypto';

export const VAULT = '/api/v1/me/encryption-vault';

export interface Slot {
  id: string;
  /** A `password` slot belongs to the sign-in password of single-secret mode. */
  kind: 'passphrase' | 'password' | 'device';
  name?: string | null;
  wrap: SlotWrap;
  lock?: PassphraseLock | null;
}

export type StoredSlot = Slot & { createdAt: string };

/** What the server holds beside its own wrap. */
export interface RemoteKeyring {
  keyId: string;
  keyOrigin: 'server' | 'client';
  zeroKnowledge: boolean;
  recovery: (RecoveryWrap & { setAt: string }) | null;
  earlierKeys: (EarlierKey & { bridge: string | null; replacedAt: string })[];
  /** Oldest first. */
  slots: StoredSlot[];
  /** See `markUnseenSince`. */
  unseenSince: string | null;
  startedAfreshAt: string | null;
  /** In standard mode: the key, sealed so that only the server opens it, and only for this user. */
  receipt: { keyId: string; kekId: string; sealedKey: string; era: number } | null;
}

export interface OpenVault {
  remote: RemoteKeyring;
  keys: Keyring;
}
