import type { Fragment, ISql } from 'postgres';
import { signInEnded } from '../sessions/sessions.ts';
import { leaveSpace } from '../spaces/succession.ts';
import { type Call, currentCall, type HookContext, type HookDeps } from './call.ts';
import { wrongCredentials } from './errors.ts';

// Better Auth checks first and writes later. A reset, or the arrival of an account's owner, can fall between
// the two and miss what is written. So each check is made again, with a lock that waits for one yet to commit.

/** The row that this sign-in was admitted by. */
function credentialOf(
  sql: ISql,
  { path, body }: HookContext,
  call: Call,
  userId: string,
): Fragment | undefined {
  const { matchedHash, google } = call;
  if (path === '/sign-in/email')
    return sql`accounts where user_id = ${userId} and password = ${matchedHash ?? ''}`;
  if (path === '/passkey/verify-authentication')
    return sql`passkeys where credential_id = ${body.response.id}`;
  if (path?.startsWith('/two-factor/verify-')) return sql`two_factors where user_id = ${userId}`;
  return google && sql`accounts where user_id = ${userId} and account_id = ${google.sub}`;
}

export async function undoOvertakenSignIn(deps: HookDeps, ctx: HookContext): Promise<void> {
  const { sql } = deps;
  const call = currentCall(deps);
  const { opened, caller } = call;
  const credential = opened && !caller && credentialOf(sql, ctx, call, opened.userId);
  if (!credential || (await sql`select from ${credential} for share`).length > 0) return;
  await sql`delete from verifications where value = ${opened.userId}`;
  await sql`delete from sessions where id = ${opened.id}`;
  throw ctx.path === '/sign-in/email' ? wrongCredentials() : signInEnded();
}

type Undo = (tx: ISql, userId: string, ctx: HookContext, call: Call) => Promise<unknown>;

const unlink: Undo = (tx, _userId, _ctx, { linkedId = '' }) =>
  tx`delete from accounts where id = ${linkedId}`;

/** What lets somebody in later, by the route that adds it. */
export const ADDITIONS: Record<string, Undo> = {
  '/link-social': unlink,
  '/callback/:id': unlink,
  '/passkey/verify-registration': (tx, userId, { body }) =>
    tx`delete from passkeys where user_id = ${userId} and credential_id = ${body.response.id}`,
  '/two-factor/verify-totp': (tx, userId) => tx`
    update users u set two_factor_enabled = false
    where id = ${userId} and not exists (select from two_factors where user_id = u.id)`,
  '/organization/invite-member': (tx, userId, { body }) =>
    tx`delete from invitations where inviter_id = ${userId} and email = ${body.email}`,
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
  if ((await deps.sql`select from sessions where id = ${caller.session.id} for share`).length > 0) return;
  await deps.sql.begin(async (tx) => {
    await undo(tx, caller.user.id, ctx, call);
    await tx`delete from sessions where id = ${opened?.id ?? ''}`;
  });
  throw signInEnded();
}
