import { hasErrorCode } from '@mana/shared-errors';
import { describeFile, listFiles, type StoredFile } from './catalogue.ts';
import { readContent } from './download.ts';
import type { FileStorage } from './storage.ts';

const PAGE = 500;
const STEP_BYTES = 256 * 1024;

/** Base64 can be cut only after every third byte. */
async function* base64Of(parts: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let rest = Buffer.alloc(0);
  for await (const part of parts) {
    for (let start = 0; start < part.length; start += STEP_BYTES) {
      const bytes = Buffer.concat([rest, part.subarray(start, start + STEP_BYTES)]);
      const whole = bytes.length - (bytes.length % 3);
      rest = bytes.subarray(whole);
      yield bytes.toString('base64', 0, whole);
    }
  }
  yield rest.toString('base64');
}

async function* fileText(storage: FileStorage, file: StoredFile): AsyncGenerator<string> {
  yield `${JSON.stringify(describeFile(file)).slice(0, -1)},"base64":"`;
  try {
    yield* base64Of(readContent(storage, file.content));
    yield '"}';
  } catch (error) {
    // One file that is gone must not keep a user from all the rest.
    if (!hasErrorCode(error, 'RESOURCE_NOT_FOUND')) throw error;
    yield '","incomplete":true}';
  }
}

/** A JSON array of the owner's files with their bytes, written a piece at a time. */
export async function* exportFiles(storage: FileStorage, ownerId: string): AsyncGenerator<string> {
  let [cursor, separator]: [string | undefined, string] = [undefined, ''];
  yield '[';
  do {
    const { page, nextCursor } = await listFiles(storage.db, ownerId, { cursor, limit: PAGE, order: 'asc' });
    for (const file of page) {
      yield separator;
      yield* fileText(storage, file);
      separator = ',';
    }
    cursor = nextCursor ?? undefined;
  } while (cursor !== undefined);
  yield ']';
}
