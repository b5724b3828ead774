import type { Db } from '@mana/shared-db';
import { and, between, eq, sql } from 'drizzle-orm';
import { filePieces } from '../../db/tables.ts';
import { pieceCount, type Store } from './store.ts';

const PIECE_BYTES = 256 * 1024;
/** Few enough for the statement time-out on a slow disk. */
const REMOVED_AT_ONCE = 128;

const { placeholder } = sql;

export function postgresStore(db: Db): Store {
  const [contentId, number] = [placeholder('contentId'), placeholder('number')];
  const insert = db
    .insert(filePieces)
    .values({ contentId, number, bytes: placeholder('bytes') })
    .prepare('write_file_piece');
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
      await insert.execute({ contentId: id, number, bytes });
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
