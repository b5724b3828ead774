import { type UnlockKey, wrapWithPassphrase } from '@mana/shared-crypto';
import { ignoring } from '../transport/attempt.ts';
import { segment } from '../transport/http.ts';
import type { ManaSend } from '../transport/routes.ts';
import { type RemoteKeyring, type Slot, type StoredSlot, VAULT } from './wire.ts';

export const PASSPHRASE_SLOT = { id: 'passphrase', kind: 'passphrase' } as const;

/** Oldest first. */
export const passwordSlots = ({ slots }: RemoteKeyring): StoredSlot[] =>
  slots.filter(({ kind }) => kind === 'password');

export async function lockedSlot(
  { id, kind }: Pick<Slot, 'id' | 'kind'>,
  masterKey: CryptoKey,
  unlockKey: UnlockKey,
): Promise<Slot> {
  return { id, kind, ...(await wrapWithPassphrase(masterKey, unlockKey)) };
}

/** A passphrase or password is refused if one of its kind has changed since `remote` was read. */
export async function putSlot(
  send: ManaSend,
  { keyId, slots }: RemoteKeyring,
  { id, ...slot }: Slot,
): Promise<void> {
  const rivals = slot.kind === 'device' ? undefined : slots.filter(({ kind }) => kind === slot.kind);
  const knownSlots = rivals?.map(({ wrap }) => wrap.publicKey);
  await send('PUT', `${VAULT}/slots/${segment(id)}`, { body: { keyId, ...slot, knownSlots } });
}

/** With `publicKey`, a slot that has been made anew since is refused. */
export async function removeSlot(send: ManaSend, id: string, publicKey?: string): Promise<void> {
  await send('DELETE', `${VAULT}/slots/${segment(id)}`, { query: { publicKey } }).catch(
    ignoring('RESOURCE_NOT_FOUND'),
  );
}
