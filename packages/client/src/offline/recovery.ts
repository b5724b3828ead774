import type { Change, Data } from '../models/adapter.ts';
import { tryOpen } from '../models/collection.ts';
import { sameJson } from '../models/json.ts';
import { newId } from '../platform/ids.ts';
import type { LocalCollection } from './local-collection.ts';
import { afterQueue, type Queue, UNDONE } from './queue.ts';

/** Whether the server holds this already. What does not decrypt is like nothing else. */
async function isOnServer(
  { cache, remote }: LocalCollection,
  id: string,
  data: Data | null,
): Promise<boolean> {
  const theirs = await tryOpen(async () => remote.dataOf(await cache.table.get(id)));
  return theirs.ok && sameJson(theirs.value, data);
}

/** Whether the copy is dealt with. One that meets unrelated writes waits until those are gone. */
async function offer(collection: LocalCollection, copy: Change): Promise<boolean> {
  const { outbox, remote } = collection;
  const data = await remote.dataOf(copy);
  const wasOnlyMissing = !data && !copy.updatedAt;
  if (wasOnlyMissing || (await isOnServer(collection, copy.id, data))) return true;
  let isOffered = true;
  await outbox.edit(copy.id, async (queue): Promise<Queue> => {
    const writes: Queue['writes'] = [{ writeId: newId(), data: copy.data }];
    if (!queue) return { version: copy.version - 1, base: undefined, writes, refusal: UNDONE };
    // Writes that build on the copy hold all of it, and must not be merged as if the server had it.
    if (data && sameJson(queue.base, data)) return { ...queue, base: undefined, refusal: UNDONE };
    // A create builds on the deletion, and meets the restored record by itself.
    if (!data && queue.version === 0) return queue;
    isOffered = sameJson(await remote.dataOf(afterQueue(copy.id, queue)), data);
    return queue;
  });
  return isOffered;
}

/** Whether the record was offered, and another device has put it back since. */
async function withdraw(collection: LocalCollection, id: string): Promise<boolean> {
  const { outbox, remote } = collection;
  let isWithdrawn = false;
  if ((await outbox.table.peek(id))?.refusal?.details?.reason !== 'restored') return false;
  await outbox.edit(id, async (queue) => {
    isWithdrawn =
      queue?.refusal !== undefined &&
      (await isOnServer(collection, id, await remote.dataOf(afterQueue(id, queue))));
    return isWithdrawn ? undefined : queue;
  });
  return isWithdrawn;
}

/**
 * Turns the copies that a restored server lacks into conflicts, and says whether anything changed. They are not sent
 * unasked: the restore may have been meant to undo them. Callers hold the sync lock, and have just pulled.
 */
export async function offerRescued(collection: LocalCollection): Promise<boolean> {
  const { cache, outbox } = collection;
  let hasChanged = false;
  for (const id of await outbox.table.ids()) {
    const withdrawn = await tryOpen(() => withdraw(collection, id));
    hasChanged ||= withdrawn.ok && withdrawn.value;
  }
  // A copy that does not open stays, since its key may come back from another device.
  for (const name of await cache.rescued.ids()) {
    const copy = await cache.rescued.peek(name);
    const offered = copy && (await tryOpen(() => offer(collection, copy)));
    if (!offered?.ok || !offered.value) continue;
    await cache.rescued.delete(name);
    hasChanged = true;
  }
  return hasChanged;
}
