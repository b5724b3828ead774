import type { ISql } from 'postgres';
import { unlock } from './lockout.ts';

/** Ends a user's sign-ins but one, and voids open links and half-finished sign-ins. */
export async function endSignIns(sql: ISql, userId: string, keepSessionId = ''): Promise<void> {
  // A magic link names its user by address, inside JSON.
  await sql`
    delete from verifications
    where value = ${userId} or strpos(value, (select to_json(email)::text from users where id = ${userId})) > 0`;
  await sql`delete from sessions where user_id = ${userId} and id <> ${keepSessionId}`;
}

/** What follows a password that was set without the old one. */
export async function afterReset(sql: ISql, user: { id: string; email: string }): Promise<void> {
  await endSignIns(sql, user.id);
  await unlock(sql, user.email);
}
