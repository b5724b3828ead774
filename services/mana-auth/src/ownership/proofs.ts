import { unwrapOr } from '@mana/shared-errors';
import type { AuthContext } from 'better-auth';
import { verifyJWT } from 'better-auth/crypto';
import type { Context } from 'hono';
import type { Core } from '../core.ts';
import type { Deps } from '../deps.ts';
import { currentCall, type EngineCore } from '../engine/call.ts';
import { confirmPassword } from '../passwords/guard.ts';
import { afterReset } from '../passwords/recovery.ts';
import { type Browser, browserOf } from '../sessions/cookies.ts';
import { recordEvent } from '../sessions/events.ts';
import { findSession } from '../sessions/sessions.ts';
import { findUser, type User } from '../users/users.ts';
import { claimAccount, isUnproven, type Keep, keptByDefault } from './claim.ts';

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
  { sql }: Core,
  links: Links,
  kind: LinkKind,
  token: string,
): Promise<User | undefined> {
  const addressee = await addresseeOf(links, kind, token);
  return addressee && unwrapOr(await findUser(sql, addressee), undefined);
}

/** Whether this browser registered the account, or is signed in to it. */
async function knowsAccount(core: Core, browser: Browser, userId: string): Promise<boolean> {
  if (browser.registered === userId) return true;
  const token = browser.session_token;
  return token !== undefined && (await findSession(core, { token }))?.user.id === userId;
}

/** Whether the link's account is unproven, and this browser has nothing to prove it with. */
export async function needsProof(deps: Deps, c: Context, kind: LinkKind, token: string): Promise<boolean> {
  const user = await deps.engine.run(c, async (auth) => ownerOfLink(deps, await auth.$context, kind, token));
  if (!user || !(await isUnproven(deps.sql, user.id))) return false;
  return !(await knowsAccount(deps, browserOf(deps, c), user.id));
}

/** For a caller who has shown that the mailbox is theirs: did they make the account too? */
async function madeAccount(core: EngineCore, user: User): Promise<boolean> {
  const { browser, proof } = currentCall(core);
  if (proof?.password === undefined) return proof?.ownAccount ?? knowsAccount(core, browser, user.id);
  await confirmPassword(core, user, proof.password);
  return true;
}

/** A sign-in by the mailbox: a magic link, or an address that Google vouches for. */
export async function ownerArrives(core: EngineCore, user: User, keep?: Keep): Promise<void> {
  if (!(await isUnproven(core.sql, user.id))) return;
  const claim = {
    keep: keep ?? ((await madeAccount(core, user)) ? 'everything' : keptByDefault(core)),
    client: currentCall(core).client,
  };
  await core.sql.begin((tx) => claimAccount(core, tx, user.id, claim));
}

/** Anybody who is sent a verification link may open it, a scanner too. By itself it proves no password. */
export async function beforeVerification(core: EngineCore, user: User): Promise<void> {
  if (!(await isUnproven(core.sql, user.id))) return;
  if (!(await madeAccount(core, user))) {
    await core.sql`update users set unproven = true where id = ${user.id} and not email_verified`;
    return;
  }
  await ownerArrives(core, user, 'everything');
  if (!user.emailVerified)
    await recordEvent(core, { type: 'email_verified', user, client: currentCall(core).client });
}

/** Asked first, since the reset ends the sign-in that may be the proof. */
export async function beforeReset(core: EngineCore, user: User): Promise<void> {
  const call = currentCall(core);
  if (await madeAccount(core, user)) call.keep = 'everything';
  else if (call.proof?.ownAccount === false) call.keep = 'nothing';
}

export async function finishReset(core: EngineCore, user: { id: string; email: string }): Promise<void> {
  const { client, keep = keptByDefault(core) } = currentCall(core);
  await core.sql.begin(async (tx) => {
    await claimAccount(core, tx, user.id, { keep, hasNewPassword: true, client });
    await afterReset(tx, user);
    await recordEvent(core, { type: 'password_reset', user, client }, tx);
  });
}
