import { hash } from 'node:crypto';
import { ServiceError } from '@mana/shared-errors';
import { MIB, untilAborted } from '@mana/shared-hono';
import type { S3Config } from '../../config.ts';
import { type Content, pieceCount, type Store } from './store.ts';

// An object a piece, and no multipart upload: a killed one leaves parts that Bun's client can neither list nor abort.
const PIECE_BYTES = 2 * MIB;
const REMOVED_AT_ONCE = 16;
const PATIENCE_MS = 60_000;

function unlessMissing(error: unknown): undefined {
  if (error instanceof Error && 'code' in error && error.code === 'NoSuchKey') return undefined;
  throw error;
}

async function ask<T>(request: Promise<T>): Promise<T> {
  try {
    return await untilAborted(request, AbortSignal.timeout(PATIENCE_MS));
  } catch (error) {
    throw new ServiceError('The S3 store is not answering, or refuses this server.', error);
  }
}

export function s3Store({ prefix, ...options }: S3Config): Store {
  const client = new Bun.S3Client(options);
  const folderOf = (ownerId: string): string => `${prefix}${hash('sha256', ownerId).slice(0, 32)}/`;
  const keyOf = ({ ownerId, id }: Content, number: number): string => `${folderOf(ownerId)}${id}/${number}`;

  async function removeAll(keys: string[]): Promise<void> {
    for (let first = 0; first < keys.length; first += REMOVED_AT_ONCE) {
      const batch = keys.slice(first, first + REMOVED_AT_ONCE);
      await ask(Promise.all(batch.map((key) => client.delete(key).catch(unlessMissing))));
    }
  }

  return {
    name: 's3',
    pieceBytes: PIECE_BYTES,
    async write(content, number, bytes) {
      await ask(client.write(keyOf(content, number), bytes));
    },
    async read(content, number, start, end) {
      const bytes = await ask(
        client.file(keyOf(content, number)).slice(start, end).bytes().catch(unlessMissing),
      );
      // Some servers take the range 0-0 for the whole object.
      return start === 0 ? bytes?.subarray(0, end) : bytes;
    },
    remove: (content) =>
      removeAll(Array.from({ length: pieceCount(content) }, (_, number) => keyOf(content, number))),
    async removeStrays(ownerId) {
      for (let more = true; more; ) {
        const { contents = [], isTruncated } = await ask(client.list({ prefix: folderOf(ownerId) }));
        await removeAll(contents.map(({ key }) => key));
        more = isTruncated === true;
      }
    },
  };
}
