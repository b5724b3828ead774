import { hash, scrypt } from 'node:crypto';
import { type Db, onlyRow } from '@mana/shared-db';
import { and, eq } from 'drizzle-orm';
import { accounts, entries, welcomed, welcomeSalt } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { userAccount } from '../ledger/rows.ts';

/** Addresses can be guessed, so each guess must cost: about 10 ms and 4 MB. */
const COST = { N: 4096 };

/** How an account's name or an address's hash stands in `welcomed`. */
export async function markOf(db: Db, name: string): Promise<string> {
  await db.insert(welcomeSalt).values({}).onConflictDoNothing();
  const { salt } = onlyRow(await db.select().from(welcomeSalt));
  return new Promise((resolve, reject) => {
    scrypt(name, salt, 16, COST, (error, key) =>
      error ? reject(error) : resolve(key.toString('base64url')),
    );
  });
}

/** One for the address's normal form, and one for the form that an erasure names, where that is another. */
export function marksOfAddress(db: Db, email: string): Promise<string[]> {
  const forms = new Set([email.normalize('NFKC').trim().toLowerCase(), email.toLowerCase()]);
  return Promise.all([...forms].map((form) => markOf(db, hash('sha256', form))));
}

/** Stores the marks. True if all of them are new. */
export async function addMarks(db: Db, marks: string[]): Promise<boolean> {
  if (marks.length === 0) return true;
  const { count } = await db
    .insert(welcomed)
    .values(marks.map((mark) => ({ mark })))
    .onConflictDoNothing();
  return count === marks.length;
}

export async function wasWelcomed(db: Db, userId: string): Promise<boolean> {
  const isFirst = and(eq(entries.account, accounts.id), eq(entries.listed, true), eq(entries.seq, 1));
  const [first] = await db
    .select({ kind: entries.kind })
    .from(accounts)
    .innerJoin(entries, isFirst)
    .where(eq(accounts.owner, userAccount(userId)));
  return first?.kind === 'signup';
}

/**
 * Before an account is closed. A token may outlive its user, and must open no new account with credits. And an
 * account from an earlier release has its credits without a mark.
 */
export async function markErased({ db, config }: Deps, userId: string, emailHash?: string): Promise<void> {
  const names = config.signupCredits > 0 ? [userAccount(userId)] : [];
  if (emailHash !== undefined && (await wasWelcomed(db, userId))) names.push(emailHash);
  await addMarks(db, await Promise.all(names.map((name) => markOf(db, name))));
}
