import { AppError } from '@mana/shared-errors';
import type { Fragment, ISql, TransactionSql } from 'postgres';
import type { Gap } from './schemas.ts';

// A server cannot know that it was restored. It can know when it wrote nothing: each write of a user has a
// millisecond of its own, and the time since the write before is kept as a gap. What a restore undid lies in one.

export const KEPT_GAPS = 1000;
export const THINNED_EVERY = 100;

export function lastWrite(sql: ISql, userId: string): Fragment {
  return sql`(
    select date_trunc('milliseconds', coalesce(max(updated_at), 'epoch')) from records where user_id = ${userId})`;
}

/** A statement that keeps the gap before a write, and returns the write's time as `ends_at`. */
export function closeGap(tx: TransactionSql, userId: string): Fragment {
  return tx`
    insert into record_gaps (user_id, starts_at, ends_at)
    select ${userId}, last, greatest(date_trunc('milliseconds', clock_timestamp()), last + interval '1 millisecond')
    from ${lastWrite(tx, userId)} as written (last)
    returning ends_at`;
}

/** Keeps the gaps that are longest for their age: all recent ones, and of old ones those that could hide much. */
export async function thinGaps(tx: TransactionSql, userId: string): Promise<void> {
  await tx`
    delete from record_gaps where user_id = ${userId} and ends_at in (
      select ends_at from record_gaps where user_id = ${userId}
      order by extract(epoch from ${lastWrite(tx, userId)} - ends_at) / extract(epoch from ends_at - starts_at)
      offset ${KEPT_GAPS})`;
}

/** Oldest first; the last one is still open. With `at`, only the one that holds that time. */
export async function readGaps(sql: ISql, userId: string, at?: Date): Promise<Gap[]> {
  // The release before keeps no gaps, and in a rolling upgrade its write can be dated inside one.
  const holds = (time: Date): Fragment => sql`
    where starts_at < ${time} and (ends_at is null or ends_at > ${time}) and not exists (
      select from records where user_id = ${userId}
        and updated_at >= ${time} and updated_at < ${time}::timestamptz + interval '1 millisecond')`;
  return sql<Gap[]>`
    select starts_at as after, ends_at as before from (
      select starts_at, ends_at from record_gaps where user_id = ${userId}
      union all select ${lastWrite(sql, userId)}, null
    ) gaps ${at ? holds(at) : sql``} order by ends_at`;
}

export function restored(what: string): AppError {
  const message = `${what} is ahead of the server, as after a restore. Read again from 0.`;
  return new AppError('CONFLICT', message, { details: { reason: 'restored' } });
}

/** Refuses a caller who has seen a write that this server has not. */
export async function requireSeen(sql: ISql, userId: string, seen: Date | undefined): Promise<void> {
  if (seen && (await readGaps(sql, userId, seen)).length > 0) throw restored('What you have seen');
}
