import { generateSlotKeyPair, wrapForSlot } from '@mana/shared-crypto';
import { AppError } from '@mana/shared-errors';
import { newId } from '../platform/ids.ts';
import { putSlot, removeSlot } from './slots.ts';
import type { UserKeys } from './user-keys.ts';

/** Gives this device a key pair that unlocks for as long as the server keeps its slot. Returns the slot's id. */
export async function trustDevice(user: UserKeys, name: string): Promise<string> {
  const { device, savesText } = user.store;
  if (!device) {
    throw new AppError(
      'INVALID_INPUT',
      'There is nowhere to keep a device key: give createClient a keyStore.',
    );
  }
  const { keys, remote } = await user.exportable();
  const earlier = await device.load();
  const { publicKey, privateKey } = await generateSlotKeyPair({ extractable: savesText });
  const slotId = newId();
  const wrap = await wrapForSlot(keys[0], publicKey);
  // The earlier key pair goes last, so that a failure on the way leaves one that works.
  await putSlot(user.send, remote, { id: slotId, kind: 'device', name, wrap });
  await device.save({ slotId, privateKey, anchorKeyId: remote.keyId });
  if (earlier) await removeSlot(user.send, earlier.slotId);
  return slotId;
}

export async function revokeDevice(user: UserKeys, id: string): Promise<void> {
  await removeSlot(user.send, id);
  if ((await user.store.device?.load())?.slotId === id) await user.store.device?.clear();
}
