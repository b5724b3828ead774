import { finished } from 'node:stream/promises';
import type { Database } from '@mana/shared-db';
import { and, between, eq, sql } from 'drizzle-orm';
import { filePieces } from '../../db/tables.ts';
import { pieceCount, type Store } from './store.ts';

const PIECE_BYTES = 256 * 1024;
/** Few enough for the statement time-out on a slow disk. */
const REMOVED_AT_ONCE = 128;

const { placeholder } = sql;

const COPY_HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
const COPY_TRAILER = Buffer.from([0xff, 0xff]);

/** A row of `file_pieces` in COPY's binary format, up to its bytes: the count of fields, then each with its length. */
function rowStart(contentId: string, number: number, length: number): Buffer {
  const start = Buffer.alloc(34);
  start.writeInt16BE(3);
  start.writeInt32BE(16, 2);
  start.write(contentId.replaceAll('-', ''), 6, 'hex');
  start.writeInt32BE(4, 22);
  start.writeInt32BE(number, 26);
  start.writeInt32BE(length, 30);
  return start;
}

export function postgresStore({ db, sql: driver }: Database): Store {
  const [contentId, number] = [placeholder('contentId'), placeholder('number')];
  const part = sql<Uint8Array>`substr(${filePieces.bytes}, ${placeholder('start')}::int + 1, ${placeholder('length')}::int)`;
  const select = db
    .select({ part })
    .from(filePieces)
    .where(and(eq(filePieces.contentId, contentId), eq(filePieces.number, number)))
    .prepare('read_file_piece');

  return {
    name: 'postgres',
    pieceBytes: PIECE_BYTES,
    async write({ id }, number, bytes) {
      // An insert would send the bytes as hexadecimal text, which the driver copies four times over.
      const copy =
        await driver`copy file_pieces (content_id, number, bytes) from stdin (format binary)`.writable();
      for (const part of [COPY_HEADER, rowStart(id, number, bytes.length), bytes]) copy.write(part);
      await finished(copy.end(COPY_TRAILER));
    },
    async read({ id }, number, start, end) {
      const [row] = await select.execute({ contentId: id, number, start, length: end - start });
      return row?.part;
    },
    async remove(content) {
      for (let first = 0; first < pieceCount(content); first += REMOVED_AT_ONCE) {
        const batch = between(filePieces.number, first, first + REMOVED_AT_ONCE - 1);
        await db.delete(filePieces).where(and(eq(filePieces.contentId, content.id), batch));
      }
    },
  };
}
