import { type AsyncResult, ok } from '@mana/shared-errors';
import type { ISql } from 'postgres';
import { findAccount } from '../accounts/balance.ts';
import { closeAccount, deleteNotes, NOTES_PER_STEP, releaseHolds } from '../accounts/closure.ts';
import type { Deps } from '../deps.ts';
import { returnGifts } from '../gifts/gifts.ts';
import { selectGifts } from '../gifts/store.ts';
import { type Account, userAccount } from '../ledger/rows.ts';

/** The person's own gifts are cancelled and deleted. One that they redeemed stays its sender's, without words. */
async function eraseGifts(deps: Deps, userId: string, account: Account | undefined): Promise<void> {
  const { sql } = deps;
  const sender = account?.id ?? null;
  const active = await selectGifts(sql, sql`where account = ${sender} and status = 'active'`);
  await returnGifts(deps, active, 'cancelled');
  await sql`
    update gifts set target_email = null, message = null, redeemer = null
    where id in (select id from gifts where redeemer = ${userId} order by id for update)`;
  await sql`
    delete from gifts
    where id in (select id from gifts where account = ${sender} and status <> 'active' order by id for update)`;
}

/** Gifts to the person's address return to their senders. One that stayed active without it would be anyone's. */
async function eraseAddress(deps: Deps, emailHash: string): Promise<void> {
  const { sql } = deps;
  const addressed = await selectGifts(
    sql,
    sql`where sha256(convert_to(target_email, 'UTF8')) = decode(${emailHash}, 'hex')`,
  );
  await returnGifts(deps, addressed, 'cancelled');
  for (const { id } of addressed) {
    await sql`update gifts set target_email = null, message = null where id = ${id} and status <> 'active'`;
  }
}

/** In steps, and before the account is locked: a long history must not hold up the ledger. */
async function eraseNotes(sql: ISql, userId: string, account: Account | undefined): Promise<void> {
  for (let from = 0; account && from <= account.seq; from += NOTES_PER_STEP) {
    await sql`
      delete from notes
      where account = ${account.id} and seq >= ${from} and seq < ${from + NOTES_PER_STEP} and people is null`;
  }
  await deleteNotes(sql, sql`people @> ${[userId]}::text[] or account = ${account?.id ?? null}`);
}

/**
 * Cuts every link between the ledger and a person. No entry changes: entries hold only numbers and hashes,
 * and the words and the owner, which are stored beside them, go. A run that fails can be repeated.
 */
export async function eraseUser(deps: Deps, userId: string, emailHash?: string): AsyncResult<void> {
  const { sql } = deps;
  const released = await releaseHolds(deps, sql`member = ${userId}`);
  if (!released.ok) return released;
  const account = await findAccount(deps, userAccount(userId));
  await eraseGifts(deps, userId, account);
  if (emailHash !== undefined) await eraseAddress(deps, emailHash);
  await eraseNotes(sql, userId, account);
  const closed = account ? await closeAccount(deps, account) : ok(undefined);
  if (!closed.ok) return closed;
  await sql.batch([
    sql`select lock_budgets(array(select apikey from budgets where member = ${userId}))`,
    sql`delete from budgets where member = ${userId}`,
  ]);
  return closed;
}
