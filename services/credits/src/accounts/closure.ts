import { type AsyncResult, err, ok, ServiceError } from '@mana/shared-errors';
import type { ISql, PendingQuery, Row } from 'postgres';
import type { Deps } from '../deps.ts';
import { lockSummary } from '../history/usage.ts';
import { settle } from '../holds/operations.ts';
import type { Operation } from '../ledger/operation.ts';
import { type Account, type Position, spaceAccount } from '../ledger/rows.ts';
import { findAccount } from './balance.ts';

export const NOTES_PER_STEP = 20_000;

/** Releases the holds that a condition picks. */
export async function releaseHolds({ sql, ledger }: Deps, condition: PendingQuery<Row[]>): AsyncResult<void> {
  const holds = await sql<Position[]>`select account::float8, seq::float8 from holds where ${condition}`;
  for (const verdict of await Promise.all(holds.map((hold) => ledger.submit(settle(hold, { amount: 0 }))))) {
    // A hold that was committed in the meantime is gone too.
    if (!verdict.ok && verdict.error.status >= 500) return verdict;
  }
  return ok(undefined);
}

/** Deletes the notes that a condition picks. They may be another erasure's too, so they are locked in one order. */
export async function deleteNotes(sql: ISql, condition: PendingQuery<Row[]>): Promise<void> {
  let deleted: number;
  do {
    ({ count: deleted } = await sql`
      delete from notes where (account, seq) in (
        select account, seq from notes where ${condition}
        order by account, seq limit ${NOTES_PER_STEP} for update)`);
  } while (deleted >= NOTES_PER_STEP);
}

/** Empties the account into the `closures` system account; a debt is written off the same way. */
function closure(id: number): Operation {
  return {
    accounts: [id],
    once: [],
    apply(books) {
      const account = books.account(id);
      return ok(books.post(account, 'closure', { available: -account.balance, debt: -account.owed }));
    },
  };
}

/** Also takes the owner off it, and deletes the notes that came since it was read. */
export function closeAccount({ ledger }: Deps, { id, seq: erasedUpTo }: Account): AsyncResult<void> {
  return ledger.transaction(async (tx, post) => {
    await lockSummary(tx, id);
    await tx`delete from usage_days where account = ${id}`;
    await post(closure(id));
    const leftovers = await tx`
      select from holds where account = ${id} union all select from gifts where account = ${id} limit 1`;
    if (leftovers.length > 0) return err(new ServiceError('The account is still in use. Try again.'));
    await tx`delete from notes where account = ${id} and seq > ${erasedUpTo}`;
    await tx`update accounts set owner = null where id = ${id}`;
    return ok(undefined);
  });
}

/** Forfeits a deleted space's pool, and deletes its notes. A run that fails can be repeated. */
export async function closePool(deps: Deps, spaceId: string): AsyncResult<void> {
  const account = await findAccount(deps, spaceAccount(spaceId));
  if (!account) return ok(undefined);
  const released = await releaseHolds(deps, deps.sql`account = ${account.id}`);
  if (!released.ok) return released;
  await deleteNotes(deps.sql, deps.sql`account = ${account.id}`);
  return closeAccount(deps, account);
}
