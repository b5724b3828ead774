import { AppError, type AsyncResult, err, ok, type Result } from '@mana/shared-errors';
import type { ISql } from 'postgres';
import type { BaseDeps } from '../base-deps.ts';
import { digest } from '../secrets/random.ts';

const MAX_FAILURES = 5;
const WINDOW_MS = 15 * 60_000;
const LOCK_MS = 30 * 60_000;

interface Failures {
  locked_until: Date | null;
}

export function lockedFor(milliseconds: number): AppError {
  const retryAfterSeconds = Math.max(1, Math.ceil(milliseconds / 1000));
  const message = `Too many wrong attempts. Try again in ${Math.ceil(retryAfterSeconds / 60)} min.`;
  return new AppError('ACCOUNT_LOCKED', message, { retryAfterSeconds, details: { retryAfterSeconds } });
}

function judge(row: Failures | undefined, now: number): Result<void> {
  const left = (row?.locked_until?.getTime() ?? 0) - now;
  return left > 0 ? err(lockedFor(left)) : ok(undefined);
}

export async function checkUnlocked({ sql, host }: BaseDeps, email: string): AsyncResult<void> {
  const [row] = await sql<Failures[]>`
    select locked_until from password_failures where address_hash = ${digest(email)}`;
  return judge(row, host.now());
}

/**
 * Books a compared password, one attempt at a time. An attempt that finds the address locked is refused
 * whether it was right or not, so parallel guesses learn no more than five answers.
 */
export function bookAttempt(
  { sql, host }: BaseDeps,
  email: string,
  correct: boolean,
): AsyncResult<'right' | 'wrong' | 'locked'> {
  const address = digest(email);
  return sql.begin(async (tx) => {
    const [row] = await tx<[Failures]>`
      insert into password_failures (address_hash, updated_at) values (${address}, ${new Date(host.now())})
      on conflict (address_hash) do update set updated_at = excluded.updated_at
      returning locked_until`;
    const now = host.now();
    const unlocked = judge(row, now);
    if (!unlocked.ok) return unlocked;
    if (correct) {
      await unlock(tx, email);
      return ok('right' as const);
    }
    const [{ failures }] = await tx<[{ failures: number }]>`
      update password_failures
      set failed_at = array(select at from unnest(failed_at) at where at > ${new Date(now - WINDOW_MS)})
        || ${new Date(now)}::timestamptz
      where address_hash = ${address} returning cardinality(failed_at) as failures`;
    if (failures < MAX_FAILURES) return ok('wrong' as const);
    await tx`update password_failures set locked_until = ${new Date(now + LOCK_MS)} where address_hash = ${address}`;
    return ok('locked' as const);
  });
}

export async function unlock(sql: ISql, email: string): Promise<void> {
  await sql`delete from password_failures where address_hash = ${digest(email)}`;
}
