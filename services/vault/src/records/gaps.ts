import type { Db, Transaction } from '@mana/shared-db';
import { AppError } from '@mana/shared-errors';
import { and, eq, inArray, type SQL, sql } from 'drizzle-orm';
import { recordGaps, records } from '../db/tables.ts';
import type { Gap } from './schemas.ts';

// A server cannot know that it was restored. It can know when it wrote nothing: each write of a user has a
// millisecond of its own, and the time since the write before is kept as a gap. What a restore undid lies in one.

export const KEPT_GAPS = 1000;
export const THINNED_EVERY = 100;

export function lastWrite(userId: string): SQL<Date> {
  return sql`(select date_trunc('milliseconds', coalesce(max(${records.updatedAt}), 'epoch'))
    from ${records} where ${records.userId} = ${userId})`.mapWith(records.updatedAt);
}

/** A statement that keeps the gap before a write, and returns the write's time as `ends_at`. */
export function closeGap(userId: string): SQL {
  return sql`
    insert into record_gaps (user_id, starts_at, ends_at)
    select ${userId}, last, greatest(date_trunc('milliseconds', clock_timestamp()), last + interval '1 millisecond')
    from ${lastWrite(userId)} as written (last)
    returning ends_at`;
}

/** Keeps the gaps that are longest for their age: all recent ones, and of old ones those that could hide much. */
export async function thinGaps(tx: Transaction, userId: string): Promise<void> {
  const { startsAt, endsAt } = recordGaps;
  const own = eq(recordGaps.userId, userId);
  const age = sql`extract(epoch from ${lastWrite(userId)} - ${endsAt}) / extract(epoch from ${endsAt} - ${startsAt})`;
  const surplus = tx.select({ endsAt }).from(recordGaps).where(own).orderBy(age).offset(KEPT_GAPS);
  await tx.delete(recordGaps).where(and(own, inArray(endsAt, surplus)));
}

/** Oldest first; the last one is still open. With `at`, only the one that holds that time. */
export async function readGaps(db: Db, userId: string, at?: Date): Promise<Gap[]> {
  // The release before keeps no gaps, and in a rolling upgrade its write can be dated inside one.
  const holds = (time: string): SQL => sql`
    starts_at < ${time} and (ends_at is null or ends_at > ${time}) and not exists (
      select from records where user_id = ${userId}
        and updated_at >= ${time} and updated_at < ${time}::timestamptz + interval '1 millisecond')`;
  const gaps = sql`(select starts_at, ends_at from ${recordGaps} where ${recordGaps.userId} = ${userId}
    union all select ${lastWrite(userId)}, null) gaps`;
  const gap = {
    after: sql`starts_at`.mapWith(recordGaps.startsAt),
    before: sql`ends_at`.mapWith(recordGaps.endsAt),
  };
  const query = db
    .select(gap)
    .from(gaps)
    .where(at && holds(at.toISOString()));
  return query.orderBy(gap.before).prepare('gaps').execute();
}

export function restored(what: string): AppError {
  const message = `${what} is ahead of the server, as after a restore. Read again from 0.`;
  return new AppError('CONFLICT', message, { details: { reason: 'restored' } });
}

/** Refuses a caller who has seen a write that this server has not. */
export async function requireSeen(db: Db, userId: string, seen: Date | undefined): Promise<void> {
  if (seen && (await readGaps(db, userId, seen)).length > 0) throw restored('What you have seen');
}
