import { AppError } from '@mana/shared-errors';
import { twiceIfLost } from '../transport/attempt.ts';
import { settlePasswordSlots } from './single-secret.ts';
import type { UserKeys } from './user-keys.ts';
import { readKeyring } from './ways-in.ts';
import { VAULT } from './wire.ts';

export interface AfreshOptions {
  /** Says that the user has been warned. */
  deleteRecords: true;
  /** The key that `state()` showed. If the vault has another by now, nothing is deleted. */
  keyId?: string;
}

export async function startAfresh(user: UserKeys, options: AfreshOptions): Promise<{ keyId: string }> {
  const remote = await readKeyring(user.send);
  if (remote.zeroKnowledge && (await user.canOpen(remote))) {
    throw new AppError('CONFLICT', 'This device can still open the vault. Make a new recovery code instead.');
  }
  const body = { keyId: options.keyId ?? remote.keyId, deleteRecords: options.deleteRecords };
  const { keyId } = await twiceIfLost(() => user.send('POST', `${VAULT}/start-afresh`, { body }));
  const { passwordKeys } = user;
  await user.lock();
  user.passwordKeys = passwordKeys;
  // The vault is new. If this fails, the next use unlocks it, and the next sign-in gives the password its slot.
  await user
    .unlock()
    .then(() => settlePasswordSlots(user))
    .catch(() => undefined);
  return { keyId };
}
