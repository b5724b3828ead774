import { type Db, onlyRow } from '@mana/shared-db';
import { AppError, type AsyncResult, err, ok, type Result } from '@mana/shared-errors';
import { eq, type SQL } from 'drizzle-orm';
import type { BaseDeps } from '../base-deps.ts';
import { passwordFailures } from '../db/tables.ts';
import { digest } from '../secrets/random.ts';

const MAX_FAILURES = 5;
const WINDOW_MS = 15 * 60_000;
const LOCK_MS = 30 * 60_000;

const failuresOf = (email: string): SQL => eq(passwordFailures.addressHash, digest(email));

export function lockedFor(milliseconds: number): AppError {
  const retryAfterSeconds = Math.max(1, Math.ceil(milliseconds / 1000));
  const message = `Too many wrong attempts. Try again in ${Math.ceil(retryAfterSeconds / 60)} min.`;
  return new AppError('ACCOUNT_LOCKED', message, { retryAfterSeconds, details: { retryAfterSeconds } });
}

function judge(row: { lockedUntil: Date | null } | undefined, now: number): Result<void> {
  const left = (row?.lockedUntil?.getTime() ?? 0) - now;
  return left > 0 ? err(lockedFor(left)) : ok(undefined);
}

export async function checkUnlocked({ db, host }: BaseDeps, email: string): AsyncResult<void> {
  const [row] = await db.select().from(passwordFailures).where(failuresOf(email));
  return judge(row, host.now());
}

/**
 * Books a compared password, one attempt at a time. An attempt that finds the address locked is refused
 * whether it was right or not, so parallel guesses learn no more than five answers.
 */
export function bookAttempt(
  { db, host }: BaseDeps,
  email: string,
  correct: boolean,
): AsyncResult<'right' | 'wrong' | 'locked'> {
  return db.transaction(async (tx) => {
    const set = { updatedAt: new Date(host.now()) };
    const insert = tx.insert(passwordFailures).values({ addressHash: digest(email), ...set });
    const row = onlyRow(
      await insert.onConflictDoUpdate({ target: passwordFailures.addressHash, set }).returning(),
    );
    const now = host.now();
    const unlocked = judge(row, now);
    if (!unlocked.ok) return unlocked;
    if (correct) {
      await unlock(tx, email);
      return ok('right' as const);
    }
    const failedAt = [...row.failedAt.filter((at) => at.getTime() > now - WINDOW_MS), new Date(now)];
    const lockedUntil = failedAt.length < MAX_FAILURES ? undefined : new Date(now + LOCK_MS);
    await tx.update(passwordFailures).set({ failedAt, lockedUntil }).where(failuresOf(email));
    return ok(lockedUntil ? ('locked' as const) : ('wrong' as const));
  });
}

export async function unlock(db: Db, email: string): Promise<void> {
  await db.delete(passwordFailures).where(failuresOf(email));
}
