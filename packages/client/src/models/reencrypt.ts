import { keyIdOf } from '@mana/shared-crypto';
import { type AppError, hasErrorCode } from '@mana/shared-errors';
import { FILES, personalFiles, type RemotePage } from '../files/place.ts';
import { renewFile } from '../files/renew.ts';
import { newId } from '../platform/ids.ts';
import { asAppError, ignoring } from '../transport/attempt.ts';
import { cancelled } from '../transport/http.ts';
import type { UserKeys } from '../vault/user-keys.ts';
import { allEntries, type Entry, type RecordStore } from './adapter.ts';
import type { RemoteCollection } from './collection.ts';
import { encryptedFields } from './model.ts';

export interface ReencryptProgress {
  /** Undefined where a model's store cannot count. */
  total: number | undefined;
  checked: number;
  rewritten: number;
  /** Left as they were: they do not decrypt, or their store refused them. A file's collection is `_files`. */
  failed: { collection: string; id: string; error: AppError }[];
}

export interface ReencryptOptions {
  onProgress?(progress: ReencryptProgress): void;
  signal?: AbortSignal;
}

const TRIES = 5;
const LONGEST_WAIT_SECONDS = 120;
const RECORD_FAILURES = [
  'DECRYPTION_FAILED',
  'CONFLICT',
  'PAYLOAD_TOO_LARGE',
  'QUOTA_EXCEEDED',
  'VALIDATION_FAILED',
];

/** Whether it had to write. An edit that gets in between wins, and is looked at afresh. */
async function renew(collection: RemoteCollection, listed: Entry): Promise<boolean> {
  let stored: Entry | undefined = listed;
  for (let tries = 1; stored && (await collection.isOutdated(stored)); tries++) {
    try {
      await collection.write({ ...(await collection.open(stored)), writeId: newId() });
      return true;
    } catch (error) {
      if (hasErrorCode(error, 'RESOURCE_NOT_FOUND')) return false;
      if (!hasErrorCode(error, 'CONFLICT') || tries === TRIES) throw error;
      stored = await collection.store.get(listed.id).catch(ignoring('RESOURCE_NOT_FOUND'));
    }
  }
  return false;
}

/** A large vault meets the rate limit, which is a reason to wait and none to stop. */
async function patiently<T>(work: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (cause) {
      const { status, retryAfterSeconds = 1 } = asAppError(cause);
      if (status !== 429 || tries === TRIES) throw cause;
      for (let waited = 0; waited < Math.min(retryAfterSeconds, LONGEST_WAIT_SECONDS); waited++) {
        await new Promise((resolve) => setTimeout(resolve, 1000));
        if (signal?.aborted) throw cancelled();
      }
    }
  }
}

async function countAll(collections: RemoteCollection[]): Promise<number | undefined> {
  const counts = await Promise.all(collections.map(({ store }) => store.count?.()));
  return counts.reduce(
    (sum, count) => (sum === undefined || count === undefined ? undefined : sum + count),
    0,
  );
}

/** Rewrites what is under an earlier key. Each value names its key, so any device resumes by running it again. */
export async function reencrypt(
  keys: UserKeys,
  all: RemoteCollection[],
  options: ReencryptOptions,
): Promise<ReencryptProgress> {
  const collections = all.filter(({ model }) => encryptedFields(model).length > 0);
  const { keyId } = (await keys.refresh()).remote;
  const { signal } = options;
  const place = personalFiles(keys);
  // A gateway may have an app's own service where the files would be.
  const listFiles = (cursor?: string): Promise<Partial<RemotePage> | undefined> =>
    patiently(() => place.send('GET', FILES, { query: { cursor } }), signal).catch(
      ignoring('RESOURCE_NOT_FOUND'),
    );
  let page = await listFiles();
  const records = await countAll(collections);
  const total = records === undefined ? undefined : records + (page?.fileCount ?? 0);
  const progress: ReencryptProgress = { total, checked: 0, rewritten: 0, failed: [] };

  async function check(collection: string, id: string, rewrite: () => Promise<boolean>): Promise<void> {
    if (signal?.aborted) throw cancelled();
    try {
      if (await patiently(rewrite, signal)) progress.rewritten++;
    } catch (cause) {
      const error = asAppError(cause);
      if (!RECORD_FAILURES.includes(error.code)) throw error;
      progress.failed.push({ collection, id, error });
    }
    progress.checked++;
    options.onProgress?.({ ...progress });
  }

  for (const collection of collections) {
    const list: RecordStore['list'] = (query) => patiently(() => collection.store.list(query), signal);
    for await (const stored of allEntries({ list })) {
      await check(collection.model.name, stored.id, () => renew(collection, stored));
    }
  }
  while (page) {
    for (const file of page.files ?? []) await check('_files', file.id, () => renewFile(place, file));
    page = page.nextCursor ? await listFiles(page.nextCursor) : undefined;
  }
  const rotatedMeanwhile = (await keyIdOf((await keys.keyring())[0])) !== keyId;
  return rotatedMeanwhile ? reencrypt(keys, all, options) : progress;
}
