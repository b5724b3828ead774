import { NotFoundError } from '@mana/shared-errors';
import { tryOpen } from '../models/collection.ts';
import { asAppError, isUnanswered } from '../transport/attempt.ts';
import { type Conflict, describeConflict, type Resolution, resolveConflict } from './conflicts.ts';
import { type LocalCollection, type LocalPlace, withSyncLock } from './local-collection.ts';
import { isPassing } from './outbox.ts';
import type { Queue } from './queue.ts';

export interface SyncStatus {
  /** Writes that wait to be sent. */
  pending: number;
  /** Records that wait for `resolve`. */
  conflicts: number;
}

interface Waiting {
  collection: LocalCollection;
  id: string;
  /** Undefined where the device's copy does not decrypt. */
  queue: Queue | undefined;
}

const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;

/** Empties one user's outboxes: after each write, on reconnect, and on a timer while the server is away. */
export class Sync {
  #timer: ReturnType<typeof setTimeout> | undefined;
  #delayMs = FIRST_RETRY_MS;
  #running = false;
  #wanted = false;
  #stopped = false;
  #isCheckDue = false;

  constructor(
    private readonly collections: LocalCollection[],
    private readonly place: LocalPlace,
    private readonly onStatus: (status: SyncStatus) => void,
  ) {}

  async status(): Promise<SyncStatus> {
    const status = { pending: 0, conflicts: 0 };
    for (const { queue } of await this.#waiting()) {
      if (queue && !queue.refusal) status.pending += queue.writes.length;
      else status.conflicts++;
    }
    return status;
  }

  /** Sends what waits, in the order it was written. Throws where the server cannot be reached. */
  flush(): Promise<SyncStatus> {
    this.#isCheckDue = true;
    return this.#flush();
  }

  /** Like `start`, after a time in which the server may have been restored. */
  resume(): void {
    this.#isCheckDue = true;
    this.start();
  }

  #flush(): Promise<SyncStatus> {
    // Statuses are told inside the lock, so that listeners hear them in order.
    return withSyncLock(this.place, async () => {
      try {
        await this.#sendAll();
        await this.#check();
      } catch (error) {
        if (isUnanswered(error)) this.#retryLater();
        await this.#tellStatus().catch(() => undefined);
        throw error;
      }
      this.#delayMs = FIRST_RETRY_MS;
      return this.#tellStatus();
    });
  }

  /** Flushes in the background. Calls during a flush come to one more. */
  start(): void {
    this.#wanted = true;
    if (this.#running || this.#stopped) return;
    this.#running = true;
    this.#wanted = false;
    // What fails stays in the outbox, and `flush` tells whoever asks why.
    void this.#flush()
      .catch(() => undefined)
      .then(() => {
        this.#running = false;
        if (this.#wanted) this.start();
      });
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  async conflicts(): Promise<Conflict[]> {
    const found: Conflict[] = [];
    for (const { collection, id, queue } of await this.#waiting()) {
      if (!queue || queue.refusal) found.push(await describeConflict(collection, id, queue));
    }
    return found;
  }

  async resolve(conflict: Conflict, resolution: Resolution): Promise<void> {
    const collection = this.collections.find(({ remote }) => remote.model.name === conflict.collection);
    if (!collection) throw new NotFoundError('Conflict');
    await resolveConflict(collection, conflict, resolution);
    this.start();
  }

  async #tellStatus(): Promise<SyncStatus> {
    const status = await this.status();
    if (!this.#stopped) this.onStatus(status);
    return status;
  }

  async #waiting(): Promise<Waiting[]> {
    const waiting: Waiting[] = [];
    for (const collection of this.collections) {
      for (const id of await collection.outbox.table.ids()) {
        const read = await tryOpen(() => collection.outbox.table.get(id));
        if (!read.ok || read.value) waiting.push({ collection, id, queue: read.ok ? read.value : undefined });
      }
    }
    return waiting;
  }

  async #sendAll(): Promise<void> {
    const writes = (await this.#waiting())
      .flatMap(({ collection, id, queue }) =>
        queue && !queue.refusal
          ? queue.writes.map(({ writeId }) => ({ collection, id, writeId, isNew: queue.version === 0 }))
          : [],
      )
      .sort((left, right) => (left.writeId < right.writeId ? -1 : 1));
    // A create that went out unanswered is in doubt later. This spares it that where there is no network at all.
    for (const collection of new Set(writes.filter(({ isNew }) => isNew).map((write) => write.collection))) {
      if (!this.#stopped && collection.remote.store.gaps) await collection.pull();
    }
    for (const { collection, id } of writes) {
      if (!this.#stopped) await collection.recovering(() => collection.outbox.sendNext(id));
    }
  }

  /** Looks for what a restore has undone. Nothing waits for it, so an outage is no failure. */
  async #check(): Promise<void> {
    const isDue = this.#isCheckDue;
    this.#isCheckDue = false;
    for (const collection of this.collections) {
      try {
        const { cache } = collection;
        const isNeeded = (isDue && (await cache.canBeUndone())) || (await cache.hasRescued());
        if (isNeeded && !this.#stopped) await collection.pull();
      } catch (error) {
        if (!isPassing(asAppError(error))) throw error;
        this.#isCheckDue ||= isDue;
        return;
      }
    }
  }

  #retryLater(): void {
    if (this.#timer !== undefined || this.#stopped) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.start();
    }, this.#delayMs);
    this.#delayMs = Math.min(this.#delayMs * 2, LAST_RETRY_MS);
  }
}
