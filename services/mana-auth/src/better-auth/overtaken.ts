import type { Db } from '@mana/shared-db';
import { and, eq, type SQL } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { hasRow } from '../db/has-row.ts';
import { accounts, invitations, passkeys, sessions, twoFactors, users, verifications } from '../db/tables.ts';
import { signInEnded } from '../sessions/sessions.ts';
import { leaveSpace } from '../spaces/succession.ts';
import { type Call, currentCall, type HookContext, type HookDeps } from './call.ts';
import { wrongCredentials } from './errors.ts';

// Better Auth checks first and writes later. A reset, or the arrival of an account's owner, can fall between
// the two and miss what is written. So each check is made again, with a lock that waits for one yet to commit.

/** The row that this sign-in was admitted by. */
function credentialOf({ path, body }: HookContext, call: Call, userId: string): [PgTable, SQL?] | undefined {
  const { matchedHash = '', google } = call;
  const own = eq(accounts.userId, userId);
  if (path === '/sign-in/email') return [accounts, and(own, eq(accounts.password, matchedHash))];
  if (path === '/passkey/verify-authentication')
    return [passkeys, eq(passkeys.credentialID, body.response.id)];
  if (path?.startsWith('/two-factor/verify-')) return [twoFactors, eq(twoFactors.userId, userId)];
  return google && [accounts, and(own, eq(accounts.accountId, google.sub))];
}

export async function undoOvertakenSignIn(deps: HookDeps, ctx: HookContext): Promise<void> {
  const { db } = deps;
  const call = currentCall(deps);
  const { opened, caller } = call;
  const credential = opened && !caller && credentialOf(ctx, call, opened.userId);
  if (!credential || (await hasRow(db, credential[0], credential[1], 'share'))) return;
  await db.delete(verifications).where(eq(verifications.value, opened.userId));
  await db.delete(sessions).where(eq(sessions.id, opened.id));
  throw ctx.path === '/sign-in/email' ? wrongCredentials() : signInEnded();
}

type Undo = (tx: Db, userId: string, ctx: HookContext, call: Call) => Promise<unknown>;

const unlink: Undo = (tx, _userId, _ctx, { linkedId = '' }) =>
  tx.delete(accounts).where(eq(accounts.id, linkedId));

/** What lets somebody in later, by the route that adds it. */
export const ADDITIONS: Record<string, Undo> = {
  '/link-social': unlink,
  '/callback/:id': unlink,
  '/passkey/verify-registration': (tx, userId, { body }) =>
    tx.delete(passkeys).where(and(eq(passkeys.userId, userId), eq(passkeys.credentialID, body.response.id))),
  '/two-factor/verify-totp'(tx, userId) {
    const hasNone = and(eq(users.id, userId), eq(tx.$count(twoFactors, eq(twoFactors.userId, userId)), 0));
    return tx.update(users).set({ twoFactorEnabled: false }).where(hasNone);
  },
  '/organization/invite-member': (tx, userId, { body }) =>
    tx.delete(invitations).where(and(eq(invitations.inviterId, userId), eq(invitations.email, body.email))),
  async '/organization/accept-invitation'(tx, userId, { context }) {
    const { member } = context.returned as { member?: { organizationId: string } };
    if (member) await leaveSpace(tx, member.organizationId, userId);
  },
};

export async function undoOvertakenAddition(deps: HookDeps, ctx: HookContext): Promise<void> {
  const call = currentCall(deps);
  const { caller, opened } = call;
  const undo = ADDITIONS[ctx.path ?? ''];
  if (!undo || !caller) return;
  if (await hasRow(deps.db, sessions, eq(sessions.id, caller.session.id), 'share')) return;
  await deps.db.transaction(async (tx) => {
    await undo(tx, caller.user.id, ctx, call);
    if (opened) await tx.delete(sessions).where(eq(sessions.id, opened.id));
  });
  throw signInEnded();
}
