import { type AppError, hasErrorCode } from '@mana/shared-errors';
import { type Data, hasReason, type RecordWrite, type Written } from '../models/adapter.ts';
import type { RemoteCollection } from '../models/collection.ts';
import { sameJson } from '../models/json.ts';
import type { ListableStorage } from '../platform/storage.ts';
import { withLock } from '../platform/tabs.ts';
import { asAppError, isUnanswered } from '../transport/attempt.ts';
import type { Cache } from './cache.ts';
import { merge } from './merge.ts';
import { type Queue, type QueuedWrite, type Refusal, UNDONE } from './queue.ts';
import { SealedTable } from './sealed-table.ts';

/** No record was written then: a write that names it is only ever recognised as a repeat, or refused. */
const NEVER = new Date(0).toISOString();

const REBASE_TRIES = 5;

/** Whether an error says nothing against the write itself, which then stays queued. */
export function isPassing(error: AppError): boolean {
  return isUnanswered(error) || error.status === 401 || ['VAULT_LOCKED', 'KEY_OUTDATED'].includes(error.code);
}

const changedElsewhere = (how: 'changed' | 'deleted'): Refusal => ({
  code: 'CONFLICT',
  message: `The record was ${how} on another device.`,
});

/** What is left of a queue once its first write is in. */
function advance(queue: Queue, data: Data | null, { version, updatedAt }: Written): Queue | undefined {
  const [sent, next, ...rest] = queue.writes;
  if (!next) return undefined;
  const writes: Queue['writes'] = [next, ...rest];
  if (!data) return { version: 0, base: undefined, deletedVersion: version, writes };
  // The later writes lack what the merge took in. A version behind, each is refused and merged in its turn.
  return { version: sent.wasMerged ? version - 1 : version, updatedAt, base: data, writes };
}

/** One collection's unsent writes. */
export class Outbox {
  readonly table: SealedTable<Queue>;

  constructor(
    private readonly remote: RemoteCollection,
    private readonly cache: Cache,
    storage: ListableStorage,
    prefix: string,
  ) {
    this.table = new SealedTable(storage, remote.keys, `${prefix}/outbox/${remote.model.name}/`);
  }

  /** Replaces a record's queue in one step. The lock is never held across a write to the server. */
  edit(id: string, change: (queue: Queue | undefined) => Promise<Queue | undefined>): Promise<void> {
    return withLock(this.table.prefix, async () => {
      const next = await change(await this.table.get(id));
      await (next ? this.table.set(id, next) : this.table.delete(id));
    });
  }

  /** Sends a record's oldest write, and throws if the server cannot be asked. Callers hold the sync lock. */
  async sendNext(id: string): Promise<void> {
    const queue = await this.table.get(id);
    if (!queue || queue.refusal) return;
    const [first] = queue.writes;
    let plain: Data | null = null;
    let outcome: Written | Refusal;
    try {
      plain = await this.remote.dataOf({ id, version: 0, data: first.data });
      outcome = await this.#deliver(id, queue, plain);
    } catch (cause) {
      const error = asAppError(cause);
      if (isPassing(error) || hasReason(error, 'restored')) throw error;
      await this.cache.pullOne(id).catch(() => undefined);
      outcome = { code: error.code, message: error.message };
    }
    if ('code' in outcome) {
      const refusal = outcome;
      const base = refusal === UNDONE ? undefined : queue.base;
      return this.edit(id, async (latest) => latest && { ...latest, base, refusal });
    }
    const written = outcome;
    if (written.superseded || first.wasMerged) await this.cache.pullOne(id);
    else await this.cache.keep({ ...written, id, data: first.data });
    // A crash before the queue is shortened sends the write again, and the server knows its id.
    await this.edit(id, async (latest) =>
      latest?.writes[0].writeId === first.writeId ? advance(latest, plain, written) : latest,
    );
  }

  async #deliver(id: string, queue: Queue, data: Data | null): Promise<Written | Refusal> {
    const { version, base, writes } = queue;
    const [first] = writes;
    const { writeId, since } = first;
    // Where an earlier release queued it, a restore may have given its version to other contents.
    const updatedAt = queue.updatedAt ?? (base && NEVER);
    if (data && version === 0 && since === undefined)
      await this.#mark(id, first, { since: await this.cache.cursor() });
    try {
      return await this.#write({ id, data, version, updatedAt, writeId, since });
    } catch (error) {
      const isStale = hasErrorCode(error, 'CONFLICT') || hasErrorCode(error, 'RESOURCE_NOT_FOUND');
      if (!isStale || hasReason(error, 'restored')) throw error;
      return this.#rebase(id, queue, data, error);
    }
  }

  /** Puts the first write onto the record as the server has it, unless that would undo a change. */
  async #rebase(
    id: string,
    queue: Queue,
    mine: Data | null,
    refused: unknown,
    tries = 1,
  ): Promise<Written | Refusal> {
    const { base } = queue;
    const [first] = queue.writes;
    const stored = await this.cache.pullOne(id);
    const theirs = await this.remote.dataOf(stored);
    const { version = 0, updatedAt } = stored ?? {};
    let data = mine;
    // A re-encryption raises the version and changes nothing.
    if (!sameJson(theirs, mine) && !sameJson(theirs, base)) {
      if (!theirs && queue.version === 0) throw refused;
      if (await this.#isUndone(queue, stored?.version)) return UNDONE;
      if (!theirs) return changedElsewhere('deleted');
      const merged = merge(this.remote.model, base, mine, theirs);
      if (!base || !mine || first.isStrict || merged.clashes.length > 0) return changedElsewhere('changed');
      data = merged.data;
      await this.#mark(id, first, { wasMerged: true });
    }
    if (sameJson(theirs, data)) return { version, updatedAt };
    return this.#write({ id, data, version, updatedAt, writeId: first.writeId }).catch((error: unknown) => {
      if (!hasErrorCode(error, 'CONFLICT') || hasReason(error, 'restored') || tries === REBASE_TRIES)
        throw error;
      return this.#rebase(id, queue, mine, error, tries + 1);
    });
  }

  /** Whether a restore took away what the queue builds on. A merge would take that for the other side's change. */
  async #isUndone({ version = 0, updatedAt }: Queue, storedVersion = Infinity): Promise<boolean> {
    const { store } = this.remote;
    if (!store.gaps) return false;
    return updatedAt ? (await store.gaps(updatedAt)).length > 0 : storedVersion <= version;
  }

  async #write(write: RecordWrite): Promise<Written> {
    return this.remote.write({ ...write, seen: await this.cache.seen() });
  }

  /** Notes how a write goes out before it does, since its reply may be lost. */
  #mark(id: string, write: QueuedWrite, marks: Partial<QueuedWrite>): Promise<void> {
    Object.assign(write, marks);
    return this.edit(id, async (latest) => {
      if (latest?.writes[0].writeId === write.writeId) latest.writes[0] = write;
      return latest;
    });
  }
}
