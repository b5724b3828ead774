import { AppError } from '@mana/shared-errors';
import { ignoring, isUnanswered } from '../transport/attempt.ts';
import { lockedSlot, passwordSlots, putSlot, removeSlot } from './slots.ts';
import type { UserKeys } from './user-keys.ts';
import type { PasswordKey } from './ways-in.ts';
import type { OpenVault, RemoteKeyring, Slot } from './wire.ts';

// A newer slot than the one in use may belong to a change that another device is in the middle of.
const ABANDONED_AFTER_MS = 24 * 3600 * 1000;

async function addPasswordSlot(user: UserKeys, { keys, remote }: OpenVault, key: PasswordKey): Promise<Slot> {
  const slot = await lockedSlot({ id: key.slotId, kind: 'password' }, keys[0], key.unlockKey);
  await putSlot(user.send, remote, slot);
  return slot;
}

/** Asks the server which password in hand still signs in, and forgets the others. */
export async function currentPassword(user: UserKeys): Promise<PasswordKey | undefined> {
  for (const key of user.passwordKeys) {
    if (await key.signsIn(user.send)) return key;
    user.passwordKeys = user.passwordKeys.filter((other) => other !== key);
  }
  return undefined;
}

/**
 * Makes the password that signs in the one that unlocks: gives it a slot if it has none, as after a reset, and
 * removes the slots of passwords that it replaced. The slots are read before the password is checked, and the
 * writes name them, so a change that comes in between is never undone. Gives that password, if it is in hand.
 */
export async function settlePasswordSlots(
  user: UserKeys,
  justProven?: PasswordKey,
): Promise<PasswordKey | undefined> {
  if (user.passwordKeys.length === 0) return undefined;
  const vault = await user.refresh();
  const slots = passwordSlots(vault.remote);
  const hasSlot = (key: PasswordKey): boolean => slots.some(({ id }) => id === key.slotId);
  const alone =
    slots.length === 1 && user.passwordKeys.length === 1 ? user.passwordKeys.find(hasSlot) : undefined;
  const isCertain = justProven && (slots.length === 0 || hasSlot(justProven));
  const key = isCertain ? justProven : (alone ?? (await currentPassword(user)));
  if (!key) return undefined;

  const own = slots.findIndex(({ id }) => id === key.slotId);
  if (own < 0) {
    const { keys } = vault.keys[0].extractable ? vault : await user.exportable();
    await addPasswordSlot(user, { ...vault, keys }, key);
  }
  const replaced = slots.filter(
    ({ createdAt }, index) =>
      own < 0 || index < own || (index > own && Date.now() - Date.parse(createdAt) > ABANDONED_AFTER_MS),
  );
  for (const { id, wrap } of replaced) await removeSlot(user.send, id, wrap.publicKey);
  if (own < 0 || replaced.length > 0) await user.noteChange();
  return key;
}

/** Before a new key is handed to the slots: of several passwords, one may have been replaced. */
export function requireSettled(remote: RemoteKeyring, current: PasswordKey | undefined): void {
  const [oldest, ...newer] = passwordSlots(remote);
  if (newer.length === 0 || oldest?.id === current?.slotId) return;
  throw new AppError(
    'CONFLICT',
    'A change of password did not finish. Sign in with the password, and repeat.',
  );
}

/**
 * The sign-in and the vault are two services, so a change cannot be one step. The new password gets its slot
 * first and the old one loses its slot last: wherever this stops, the password that signs in also unlocks.
 */
export async function changeSingleSecret(
  user: UserKeys,
  current: PasswordKey,
  next: PasswordKey,
  changeSignIn: () => Promise<unknown>,
): Promise<void> {
  const vault =
    (await user.exportable().catch(ignoring('VAULT_LOCKED'))) ??
    (await user.unlockWith({ passwordKey: current }));
  // A slot that is there already may be from an earlier try that worked.
  const hadSlot = vault.remote.slots.some(({ id }) => id === next.slotId);
  const added = await addPasswordSlot(user, vault, next);
  try {
    await changeSignIn();
  } catch (error) {
    // Without an answer nobody knows which password holds, so both keep their slots until the server is asked.
    if (isUnanswered(error)) user.passwordKeys = [next, current];
    else if (!hadSlot) await removeSlot(user.send, added.id, added.wrap.publicKey).catch(() => undefined);
    await user.noteChange();
    throw error;
  }
  // If a new key has dropped the new slot meanwhile, the old password opens the vault to make it again.
  user.passwordKeys = [next, current];
  // The change is done. If this fails, the next sign-in or rotation repeats it.
  await settlePasswordSlots(user, next).catch(() => undefined);
  user.passwordKeys = user.passwordKeys.filter((key) => key === next);
}
