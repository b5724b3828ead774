import type { Db } from '@mana/shared-db';
import { and, eq, ne, or, type SQL, sql } from 'drizzle-orm';
import { standInFor } from '../db/address-column.ts';
import { emailChanges, sessions, users, verifications } from '../db/tables.ts';
import { lockUser } from '../users/users.ts';
import { unlock } from './lockout.ts';

/** The open links and challenges that hold this text. */
export const mentions = (text: string | SQL): SQL => sql`strpos(${verifications.value}, ${text}) > 0`;

/**
 * Ends a user's sign-ins but one, and voids open links, half-finished sign-ins and a change of address. Gives
 * the ended ones.
 */
export async function endSignIns(db: Db, userId: string, keepSessionId = ''): Promise<{ id: string }[]> {
  // Waits for a change of address that is being asked for or completed.
  await lockUser(db, userId, 'key share');
  // A magic link names its user by address, inside JSON.
  const found = await db.select({ email: users.email }).from(users).where(eq(users.id, userId));
  const names = found
    .flatMap(({ email }) => [email, standInFor(email)])
    .map((name) => mentions(JSON.stringify(name)));
  await db.delete(verifications).where(or(eq(verifications.value, userId), ...names));
  const others = and(eq(sessions.userId, userId), ne(sessions.id, keepSessionId));
  const ended = await db.delete(sessions).where(others).returning({ id: sessions.id });
  // After the sign-ins, one of which may just have asked for it.
  await db.delete(emailChanges).where(eq(emailChanges.userId, userId));
  return ended;
}

/** What follows a password that was set without the old one. */
export async function afterReset(db: Db, user: { id: string; email: string }): Promise<void> {
  await endSignIns(db, user.id);
  await unlock(db, user.email);
}
