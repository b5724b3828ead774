import { and, eq, lte, not, type SQL } from 'drizzle-orm';
import { holds } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { DAY_MS } from '../ledger/input.ts';
import type { Operation } from '../ledger/operation.ts';
import type { Position } from '../ledger/rows.ts';
import { expire, settle } from './operations.ts';

const AT_ONCE = 500;
/** How long an expired hold waits for a late commit. */
const LATE_MS = 30 * DAY_MS;

/** Submits an operation for each hold in this state that ran out so long ago. True means that more are waiting. */
async function sweep(
  { db, ledger, host }: Deps,
  state: SQL,
  agoMs: number,
  operation: (at: Position) => Operation,
): Promise<boolean> {
  const { account, seq, expires } = holds;
  const isDue = and(state, lte(expires, new Date(host.now() - agoMs)));
  const due = await db.select({ account, seq }).from(holds).where(isDue).orderBy(expires).limit(AT_ONCE);
  const verdicts = await Promise.all(due.map((position) => ledger.submit(operation(position))));
  return due.length === AT_ONCE && verdicts.some(({ ok }) => ok);
}

/** Returns the credits of holds that are due. */
export function expireHolds(deps: Deps): Promise<boolean> {
  return sweep(deps, not(holds.expired), 0, expire);
}

/** A release removes the hold's row, and leaves the key by which later calls get their answer. */
export function releaseAbandonedHolds(deps: Deps): Promise<boolean> {
  return sweep(deps, eq(holds.expired, true), LATE_MS, (position) => settle(position, { amount: 0 }));
}
