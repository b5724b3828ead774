import type { Db } from '@mana/shared-db';
import { and, desc, eq, gt, inArray, type SQL, sql } from 'drizzle-orm';
import { z } from 'zod';
import type { Payer } from '../callers/caller.ts';
import { chatCompletion } from '../chat/routes.ts';
import { type BatchKind, batches, batchItems, ITEM_STATUSES } from '../db/tables.ts';
import { toCredits } from '../metering/price.ts';

/** Written out, since a prepared statement's parameters would not match the index of open items. */
export const isUnfinished = sql`${batchItems.status} in ('queued', 'running')`;
export const isItemOf = (db: Db, userId: string): SQL =>
  inArray(batchItems.batchId, db.select({ id: batches.id }).from(batches).where(eq(batches.userId, userId)));

export const batchItem = z.object({
  index: z.int(),
  customId: z.string().nullable(),
  status: z.enum(ITEM_STATUSES),
  attempts: z.int(),
  result: chatCompletion.optional(),
  error: z
    .object({ code: z.string(), message: z.string(), details: z.record(z.string(), z.unknown()).optional() })
    .optional(),
});

export const batchSummary = z.object({
  id: z.uuid(),
  status: z.enum(['queued', 'running', 'completed', 'failed', 'cancelled']),
  total: z.int(),
  counts: z.record(z.enum(ITEM_STATUSES), z.int()),
  cost: z.number(),
  createdAt: z.string(),
  expiresAt: z.string(),
});
export const batchDetail = batchSummary.extend({ items: z.array(batchItem) });

export type BatchSummary = z.output<typeof batchSummary>;
export type BatchDetail = z.output<typeof batchDetail>;

/** An API key sees only the batches that it sent. */
export type Owner = Pick<Payer, 'userId' | 'apiKeyId'>;

type Row = Pick<typeof batches.$inferSelect, 'id' | 'createdAt' | 'expiresAt'> &
  Pick<
    typeof batchItems.$inferSelect,
    'position' | 'customId' | 'status' | 'attempts' | 'costMillionths' | 'result' | 'error'
  >;

function statusOf(counts: BatchSummary['counts'], rows: readonly Row[]): BatchSummary['status'] {
  if (counts.queued === rows.length && rows.every(({ attempts }) => attempts === 0)) return 'queued';
  if (counts.queued + counts.running > 0) return 'running';
  if (counts.cancelled > 0) return 'cancelled';
  return counts.succeeded > 0 ? 'completed' : 'failed';
}

function detailOf(rows: Row[]): BatchDetail {
  const { id, createdAt, expiresAt } = rows[0] as Row;
  const counts = { queued: 0, running: 0, succeeded: 0, failed: 0, cancelled: 0 };
  for (const { status } of rows) counts[status]++;
  return {
    id,
    status: statusOf(counts, rows),
    total: rows.length,
    counts,
    cost: toCredits(rows.reduce((sum, row) => sum + row.costMillionths, 0)),
    createdAt: createdAt.toISOString(),
    expiresAt: expiresAt.toISOString(),
    items: rows.map(({ position, customId, status, attempts, result, error }) => ({
      index: position,
      customId,
      status,
      attempts,
      result: result === null ? undefined : JSON.parse(result),
      error: error === null ? undefined : JSON.parse(error),
    })),
  };
}

export interface Selection {
  id?: string;
  withResults?: boolean;
  limit?: number;
  offset?: number;
}

/** The owner's batches that have not expired, newest first. */
export async function readBatches(
  db: Db,
  owner: Owner,
  now: number,
  selection: Selection & { kind: BatchKind },
): Promise<BatchDetail[]> {
  const { kind, id, withResults = false, limit = 1, offset = 0 } = selection;
  const ofKey = owner.apiKeyId === undefined ? undefined : eq(batches.apiKeyId, owner.apiKeyId);
  const named = id === undefined ? undefined : eq(batches.id, id);
  const live = and(eq(batches.kind, kind), gt(batches.expiresAt, new Date(now)));
  const page = db
    .select()
    .from(batches)
    .where(and(eq(batches.userId, owner.userId), live, ofKey, named))
    .orderBy(desc(batches.createdAt), batches.id)
    .limit(limit)
    .offset(offset)
    .as('page');
  const { position, customId, status, attempts, costMillionths, error } = batchItems;
  const result = withResults ? batchItems.result : sql<null>`null`;
  const item = { position, customId, status, attempts, costMillionths, error, result };
  const rows = await db
    .select({ id: page.id, createdAt: page.createdAt, expiresAt: page.expiresAt, ...item })
    .from(page)
    .innerJoin(batchItems, eq(batchItems.batchId, page.id))
    .orderBy(desc(page.createdAt), page.id, position);
  return [...Map.groupBy(rows, (row) => row.id).values()].map(detailOf);
}
