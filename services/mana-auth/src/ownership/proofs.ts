import { unwrapOr } from '@mana/shared-errors';
import type { AuthContext } from 'better-auth';
import { verifyJWT } from 'better-auth/crypto';
import { and, eq } from 'drizzle-orm';
import type { Context } from 'hono';
import type { BaseDeps } from '../base-deps.ts';
import { currentCall, type HookDeps } from '../better-auth/call.ts';
import { hasRow } from '../db/has-row.ts';
import { users } from '../db/tables.ts';
import type { Deps } from '../deps.ts';
import { confirmPassword } from '../passwords/guard.ts';
import { afterReset } from '../passwords/recovery.ts';
import { type Browser, browserOf } from '../sessions/cookies.ts';
import { recordEvent } from '../sessions/events.ts';
import { findSession } from '../sessions/sessions.ts';
import { findUser, type User } from '../users/users.ts';
import { claimAccount, isKeptOnTrust, isUnproven, type Keep, keptByDefault, reopenClaim } from './claim.ts';

export const LINK_KINDS = ['verify', 'magic', 'reset'] as const;

export type LinkKind = (typeof LINK_KINDS)[number];

type Links = Pick<AuthContext, 'internalAdapter' | 'secret'>;

async function addresseeOf(
  { internalAdapter, secret }: Links,
  kind: LinkKind,
  token: string,
): Promise<{ id: string } | { email: string } | undefined> {
  if (kind === 'verify') {
    const claims = await verifyJWT<{ email: string; userId?: string }>(token, secret);
    if (!claims) return undefined;
    return claims.userId === undefined ? { email: claims.email } : { id: claims.userId };
  }
  const prefix = kind === 'magic' ? 'magic-link' : 'reset-password';
  const link = await internalAdapter.findVerificationValue(`${prefix}:${token}`);
  if (!link || link.expiresAt.getTime() <= Date.now()) return undefined;
  return kind === 'magic' ? { email: JSON.parse(link.value).email } : { id: link.value };
}

/** Whose mailed link this is, while it holds. Nothing is spent. */
export async function ownerOfLink(
  { db }: BaseDeps,
  links: Links,
  kind: LinkKind,
  token: string,
): Promise<User | undefined> {
  const addressee = await addresseeOf(links, kind, token);
  return addressee && unwrapOr(await findUser(db, addressee), undefined);
}

/** Whether this browser registered the account, or is signed in to it. */
async function knowsAccount(deps: BaseDeps, browser: Browser, userId: string): Promise<boolean> {
  if (browser.registered === userId) return true;
  const token = browser.session_token;
  return token !== undefined && (await findSession(deps, { token }))?.user.id === userId;
}

/** Whether the link's account is unproven, and this browser has nothing to prove it with. */
export async function needsProof(deps: Deps, c: Context, kind: LinkKind, token: string): Promise<boolean> {
  const user = await deps.bridge.run(c, async (auth) => ownerOfLink(deps, await auth.$context, kind, token));
  if (!user || (await knowsAccount(deps, browserOf(deps, c), user.id))) return false;
  return (
    (await isUnproven(deps.db, user.id)) ||
    (kind === 'reset' && hasRow(deps.db, users, isKeptOnTrust(user.id)))
  );
}

/** For a caller who has shown that the mailbox is theirs: did they make the account too? */
async function madeAccount(deps: HookDeps, user: User): Promise<boolean> {
  const { browser, proof } = currentCall(deps);
  if (proof?.password === undefined) return proof?.ownAccount ?? knowsAccount(deps, browser, user.id);
  await confirmPassword(deps, user, proof.password);
  return true;
}

/** A sign-in by the mailbox: a magic link, or an address that Google vouches for. */
export async function ownerArrives(deps: HookDeps, user: User, keep?: Keep): Promise<void> {
  if (!(await isUnproven(deps.db, user.id))) return;
  const claim = {
    keep: keep ?? ((await madeAccount(deps, user)) ? 'everything' : keptByDefault(deps)),
    client: currentCall(deps).client,
  };
  await deps.db.transaction((tx) => claimAccount(deps, tx, user.id, claim));
}

/** Anybody who is sent a verification link may open it, a scanner too. By itself it proves no password. */
export async function beforeVerification(deps: HookDeps, user: User): Promise<void> {
  if (!(await isUnproven(deps.db, user.id))) return;
  if (!(await madeAccount(deps, user))) {
    const unverified = and(eq(users.id, user.id), eq(users.emailVerified, false));
    await deps.db.update(users).set({ unproven: true }).where(unverified);
    return;
  }
  await ownerArrives(deps, user, 'everything');
  if (!user.emailVerified)
    await recordEvent(deps, { type: 'email_verified', user, client: currentCall(deps).client });
}

/** Asked first, since the reset ends the sign-in that may be the proof. */
export async function beforeReset(deps: HookDeps, user: User): Promise<void> {
  const call = currentCall(deps);
  if (await madeAccount(deps, user)) call.keep = 'everything';
  else if (call.proof?.ownAccount === false) call.keep = 'nothing';
}

export async function finishReset(deps: HookDeps, user: { id: string; email: string }): Promise<void> {
  const { client, keep, proof } = currentCall(deps);
  const byDefault = keptByDefault(deps);
  // Without mail the page has `ownAccount` ticked already, so it may have been nobody's decision.
  const onTrust = byDefault === 'set-up' && (proof?.ownAccount ?? keep === undefined);
  await deps.db.transaction(async (tx) => {
    if (keep) await reopenClaim(tx, user.id);
    await claimAccount(deps, tx, user.id, { keep: keep ?? byDefault, hasNewPassword: true, onTrust, client });
    await afterReset(tx, user);
    await recordEvent(deps, { type: 'password_reset', user, client }, tx);
  });
}
