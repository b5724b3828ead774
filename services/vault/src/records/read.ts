import { type Db, onlyRow } from '@mana/shared-db';
import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import { MIB } from '@mana/shared-hono';
import { and, count, eq, getTableColumns, gt, isNotNull, lt, max, type SQL, sql } from 'drizzle-orm';
import { recordAccounts, records } from '../db/tables.ts';
import { type Filter, filterConditions } from './filter.ts';
import { lastWrite, restored } from './gaps.ts';
import type { ChangesReply, StoredRecord } from './schemas.ts';
import { cursorAt, positionOf } from './tombstones.ts';

const MAX_PAGE_BYTES = 2 * MIB;

export interface RecordKey {
  userId: string;
  collection: string;
  id: string;
}

export const recordColumns = {
  collection: records.collection,
  id: records.id,
  version: records.version,
  deleted: sql<boolean>`${records.data} is null`,
  data: records.data,
  createdAt: records.createdAt,
  updatedAt: records.updatedAt,
};

export function isRecord({ userId, collection, id }: RecordKey): SQL | undefined {
  return and(eq(records.userId, userId), eq(records.collection, collection), eq(records.id, id));
}

const isLive = isNotNull(records.data);

interface Page {
  records: StoredRecord[];
  lastPosition: number | undefined;
  hasMore: boolean;
}

/** At most `limit` records, and fewer where they are large. */
async function readPage(
  db: Db,
  scope: SQL | undefined,
  order: typeof records.id | typeof records.position,
  limit: number,
  filter: Filter = [],
): Promise<Page> {
  const condition = and(scope, ...filterConditions(filter));
  // Each step keeps the table's name, so that the table's columns go on naming its own.
  const candidates = db.select().from(records).where(condition).orderBy(order);
  const before = sql`sum(${records.bytes}) over (order by ${order}) - ${records.bytes}`.as('bytes_before');
  const found = sql`count(*) over ()`.as('found');
  const measures = { ...getTableColumns(records), before, found };
  const measured = db.select(measures).from(candidates.limit(limit + 1).as('records'));
  const fitting = db
    .select({ record: recordColumns, position: records.position, found: sql`found`.mapWith(Number) })
    .from(measured.as('records'));
  const query = fitting.where(lt(before, MAX_PAGE_BYTES)).orderBy(order).limit(limit);
  // Filters come in countless shapes, and a connection keeps every statement that it has prepared.
  const rows = await (filter.length > 0 ? query : query.prepare('page').execute());
  const last = rows.at(-1);
  return {
    records: rows.map(({ record }) => record),
    lastPosition: last?.position,
    hasMore: (last?.found ?? 0) > rows.length,
  };
}

export async function findRecord(db: Db, key: RecordKey): AsyncResult<StoredRecord> {
  const live = and(isRecord(key), isLive);
  const [record] = await db.select(recordColumns).from(records).where(live).prepare('record').execute();
  return record ? ok(record) : err(new NotFoundError('Record'));
}

export async function listRecords(
  db: Db,
  query: { userId: string; collection: string; filter: Filter; cursor?: string; limit: number },
): Promise<{ records: StoredRecord[]; nextCursor: string | null }> {
  const { userId, collection, filter, cursor = '', limit } = query;
  const scope = and(eq(records.userId, userId), eq(records.collection, collection), isLive);
  const page = await readPage(db, and(scope, gt(records.id, cursor)), records.id, limit, filter);
  return { records: page.records, nextCursor: (page.hasMore && page.records.at(-1)?.id) || null };
}

/** The latest state of every record that changed after `since`, tombstones included, oldest change first. */
export async function readChanges(
  db: Db,
  query: { userId: string; since: number; collection?: string; limit: number },
): AsyncResult<ChangesReply> {
  const { userId, since, collection, limit } = query;
  // One snapshot: the account must not be older or newer than the page.
  const snapshot = { isolationLevel: 'repeatable read', accessMode: 'read only' } as const;
  return db.transaction(async (tx) => {
    const account = tx
      .select({
        newest: max(recordAccounts.position),
        dropped: max(recordAccounts.horizon),
        seen: lastWrite(userId),
      })
      .from(recordAccounts)
      .where(eq(recordAccounts.userId, userId));
    const { newest, dropped, seen } = onlyRow(await account.prepare('account').execute());
    const horizon = dropped ?? 0;
    const start = since === 0 ? 0 : positionOf(since, horizon);
    if (start === undefined) {
      const message = 'This cursor is older than the deletions that the server keeps. Read again from 0.';
      return err(new AppError('CONFLICT', message, { details: { reason: 'expired' } }));
    }
    if (start > (newest ?? 0)) return err(restored('This cursor'));
    const within = collection === undefined ? undefined : eq(records.collection, collection);
    const scope = and(eq(records.userId, userId), gt(records.position, start), within);
    const page = await readPage(tx, scope, records.position, limit);
    const { lastPosition = start, hasMore } = page;
    const cursor = hasMore ? cursorAt(lastPosition, horizon) : Math.max(lastPosition, horizon);
    return ok({ changes: page.records, cursor, hasMore, seen });
  }, snapshot);
}

export async function readUsage(
  db: Db,
  userId: string,
): Promise<{ collections: { name: string; records: number }[]; usedBytes: number }> {
  const collections = await db
    .select({ name: records.collection, records: count() })
    .from(records)
    .where(and(eq(records.userId, userId), isLive))
    .groupBy(records.collection)
    .orderBy(records.collection)
    .limit(1000);
  const [account] = await db.select().from(recordAccounts).where(eq(recordAccounts.userId, userId));
  return { collections, usedBytes: account?.usedBytes ?? 0 };
}
