import { contents, type Device, type Platform } from '../client.fixture.ts';
import { type Conflict, memoryStorage, type Resolution, type SyncStatus, unwrap } from '../index.ts';

export const IDLE = { pending: 0, conflicts: 0 };

/** A user with two synced notes, whose device has just gone offline, and a second device that stays online. */
export async function goOffline({ signUp, signIn }: Platform) {
  const storage = memoryStorage();
  const options = { storage, keyStore: storage, offline: storage };
  const user = await signUp(options);
  for (const id of 'ab') unwrap(await user.models.notes.create({ id, content: `Note ${id}`, rank: 424242 }));
  unwrap(await user.sync.flush());
  await contents(user);
  user.network.offline = true;
  async function reconnect(): Promise<SyncStatus> {
    user.network.offline = false;
    return unwrap(await user.sync.flush());
  }
  return { user, storage, options, reconnect, other: await signIn(user.login), notes: user.models.notes };
}

/** Resolves every conflict one way and sends the result. Gives the conflicts. */
export async function resolveAll(
  { sync }: Pick<Device, 'sync'>,
  resolution: Resolution,
): Promise<Conflict[]> {
  const conflicts = unwrap(await sync.conflicts());
  for (const conflict of conflicts) unwrap(await sync.resolve(conflict, resolution));
  unwrap(await sync.flush());
  return conflicts;
}
