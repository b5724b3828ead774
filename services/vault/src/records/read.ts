import { AppError, type AsyncResult, err, NotFoundError, ok } from '@mana/shared-errors';
import { MIB } from '@mana/shared-hono';
import type { Fragment, ISql, Sql } from 'postgres';
import { type Filter, filterCondition } from './filter.ts';
import { lastWrite, restored } from './gaps.ts';
import type { ChangesReply, StoredRecord } from './schemas.ts';
import { cursorAt, positionOf } from './tombstones.ts';

const MAX_PAGE_BYTES = 2 * MIB;

export interface RecordKey {
  userId: string;
  collection: string;
  id: string;
}

export function recordColumns(sql: ISql): Fragment {
  return sql`collection, id, version, data is null as deleted, data,
    created_at as "createdAt", updated_at as "updatedAt"`;
}

interface Page {
  records: StoredRecord[];
  lastPosition: number | undefined;
  hasMore: boolean;
}

/** At most `limit` records, and fewer where they are large. */
async function readPage(
  sql: ISql,
  condition: Fragment,
  order: 'id' | 'position',
  limit: number,
): Promise<Page> {
  const rows = await sql<(StoredRecord & { position: string; found: number })[]>`
    select ${recordColumns(sql)}, position, found from (
      select *, sum(bytes) over (order by ${sql(order)}) - bytes as bytes_before, (count(*) over ())::int as found
      from (select * from records where ${condition} order by ${sql(order)} limit ${limit + 1}) candidates
    ) measured
    where bytes_before < ${MAX_PAGE_BYTES} order by ${sql(order)} limit ${limit}`;
  const last = rows.at(-1);
  return {
    records: rows.map(({ position: _position, found: _found, ...record }) => record),
    lastPosition: last && Number(last.position),
    hasMore: (last?.found ?? 0) > rows.length,
  };
}

export async function findRecord(sql: Sql, { userId, collection, id }: RecordKey): AsyncResult<StoredRecord> {
  const [record] = await sql<StoredRecord[]>`
    select ${recordColumns(sql)} from records
    where user_id = ${userId} and collection = ${collection} and id = ${id} and data is not null`;
  return record ? ok(record) : err(new NotFoundError('Record'));
}

export async function listRecords(
  sql: Sql,
  query: { userId: string; collection: string; filter: Filter; cursor?: string; limit: number },
): Promise<{ records: StoredRecord[]; nextCursor: string | null }> {
  const { userId, collection, filter, cursor = '', limit } = query;
  const condition = sql`user_id = ${userId} and collection = ${collection} and id > ${cursor}
    and data is not null and ${filterCondition(sql, filter)}`;
  const { records, hasMore } = await readPage(sql, condition, 'id', limit);
  return { records, nextCursor: (hasMore && records.at(-1)?.id) || null };
}

/** The latest state of every record that changed after `since`, tombstones included, oldest change first. */
export async function readChanges(
  sql: Sql,
  query: { userId: string; since: number; collection?: string; limit: number },
): AsyncResult<ChangesReply> {
  const { userId, since, collection, limit } = query;
  // One snapshot: the account must not be older or newer than the page.
  return sql.begin('isolation level repeatable read read only', async (tx) => {
    const [{ newest, horizon, seen }] = await tx<[{ newest: number; horizon: number; seen: Date }]>`
      select coalesce(max(position), 0)::float8 as newest, coalesce(max(horizon), 0)::float8 as horizon,
        ${lastWrite(tx, userId)} as seen
      from record_accounts where user_id = ${userId}`;
    const start = since === 0 ? 0 : positionOf(since, horizon);
    if (start === undefined) {
      const message = 'This cursor is older than the deletions that the server keeps. Read again from 0.';
      return err(new AppError('CONFLICT', message, { details: { reason: 'expired' } }));
    }
    if (start > newest) return err(restored('This cursor'));
    const condition = tx`user_id = ${userId} and position > ${start}
      ${collection === undefined ? tx`` : tx`and collection = ${collection}`}`;
    const { records, lastPosition = start, hasMore } = await readPage(tx, condition, 'position', limit);
    const cursor = hasMore ? cursorAt(lastPosition, horizon) : Math.max(lastPosition, horizon);
    return ok({ changes: records, cursor, hasMore, seen });
  });
}

export async function readUsage(
  sql: Sql,
  userId: string,
): Promise<{ collections: { name: string; records: number }[]; usedBytes: number }> {
  const collections = await sql<{ name: string; records: number }[]>`
    select collection as name, count(*)::int as records from records
    where user_id = ${userId} and data is not null group by collection order by collection limit 1000`;
  const [account] = await sql<{ used: string }[]>`
    select used_bytes as used from record_accounts where user_id = ${userId}`;
  return { collections, usedBytes: Number(account?.used ?? 0) };
}
