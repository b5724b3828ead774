import { and, lte, not } from 'drizzle-orm';
import { holds } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { expire } from './operations.ts';

const AT_ONCE = 500;

/** Returns the credits of holds that are due. True means that more are waiting. */
export async function expireHolds({ db, ledger, host }: Deps): Promise<boolean> {
  const { account, seq, expired, expires } = holds;
  const isDue = and(not(expired), lte(expires, new Date(host.now())));
  const due = await db.select({ account, seq }).from(holds).where(isDue).orderBy(expires).limit(AT_ONCE);
  const verdicts = await Promise.all(due.map((position) => ledger.submit(expire(position))));
  return due.length === AT_ONCE && verdicts.some(({ ok }) => ok);
}
