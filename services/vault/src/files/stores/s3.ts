import { hash } from 'node:crypto';
import { ServiceError } from '@mana/shared-errors';
import { MIB, untilAborted } from '@mana/shared-hono';
import type { S3Config } from '../../config.ts';
import { type Content, pieceCount, type Store } from './store.ts';

// An object a piece, and no multipart upload: a killed one leaves parts that Bun's client can neither list nor abort.
const PIECE_BYTES = 2 * MIB;
const REMOVED_AT_ONCE = 16;
const PATIENCE_MS = 60_000;
const TRIES = 3;
const PAUSE_MS = 100;

function unlessMissing(error: unknown): undefined {
  if (error instanceof Error && 'code' in error && error.code === 'NoSuchKey') return undefined;
  throw error;
}

/** S3 fails the odd request by design, and each of ours can be repeated. */
async function ask<T>(request: () => Promise<T>): Promise<T> {
  const patience = AbortSignal.timeout(PATIENCE_MS);
  for (let tries = 1; ; tries++) {
    try {
      return await untilAborted(request(), patience);
    } catch (error) {
      if (tries === TRIES || patience.aborted) {
        throw new ServiceError('The S3 store is not answering, or refuses this server.', error);
      }
      await Bun.sleep(PAUSE_MS * tries);
    }
  }
}

export function s3Store({ prefix, ...options }: S3Config): Store {
  const client = new Bun.S3Client(options);
  const folderOf = (ownerId: string): string => `${prefix}${hash('sha256', ownerId).slice(0, 32)}/`;
  const keyOf = ({ ownerId, id }: Content, number: number | ''): string =>
    `${folderOf(ownerId)}${id}/${number}`;

  async function removeAll(keys: string[]): Promise<void> {
    for (let first = 0; first < keys.length; first += REMOVED_AT_ONCE) {
      const batch = keys.slice(first, first + REMOVED_AT_ONCE);
      await Promise.all(batch.map((key) => ask(() => client.delete(key).catch(unlessMissing))));
    }
  }

  async function removeListed(folder: string): Promise<void> {
    for (let more = true; more; ) {
      const { contents = [], isTruncated } = await ask(() => client.list({ prefix: folder }));
      await removeAll(contents.map(({ key }) => key));
      more = isTruncated === true;
    }
  }

  return {
    name: 's3',
    pieceBytes: PIECE_BYTES,
    async write(content, number, bytes) {
      await ask(() => client.write(keyOf(content, number), bytes));
    },
    async read(content, number, start, end) {
      const bytes = await ask(() =>
        client.file(keyOf(content, number)).slice(start, end).bytes().catch(unlessMissing),
      );
      // Some servers take the range 0-0 for the whole object.
      return start === 0 ? bytes?.subarray(0, end) : bytes;
    },
    remove: (content) =>
      removeAll(Array.from({ length: pieceCount(content) }, (_, number) => keyOf(content, number)))
        // Some servers refuse to delete an object that is not there.
        .catch(() => removeListed(keyOf(content, ''))),
    removeStrays: (ownerId) => removeListed(folderOf(ownerId)),
  };
}
