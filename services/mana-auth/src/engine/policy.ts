import { setTimeout as sleep } from 'node:timers/promises';
import { unwrap } from '@mana/shared-errors';
import type { BetterAuthPlugin } from 'better-auth';
import { createAuthMiddleware, getSessionFromCtx, isAPIError } from 'better-auth/api';
import { setSessionCookie } from 'better-auth/cookies';
import { checkRoomForPasskey } from '../passkeys/passkeys.ts';
import { checkUnlocked, unlock } from '../passwords/lockout.ts';
import { dropUnprovenAccess, endSignIns } from '../passwords/recovery.ts';
import { awaitsCode, checkCodeAttempt, markRedirect } from '../second-factor/plugin.ts';
import { type EventType, recordEvent } from '../sessions/events.ts';
import { checkFresh, signInEnded } from '../sessions/sessions.ts';
import { checkSignUpOpen } from '../sign-in/admission.ts';
import { addressTaken, findUser, type User } from '../users/users.ts';
import { currentCall, type EngineCore, type HookContext } from './call.ts';
import { wrongCredentials } from './errors.ts';

// Longer than queueing a mail takes, so that the time of a reply does not tell whether one was sent.
const MAIL_REPLY_MS = 300;

/** Here Better Auth replaces the caller's session, which would end its tokens. The old one is kept instead. */
export const SWAPS_SESSION: ReadonlySet<string> = new Set(['/two-factor/verify-totp', '/two-factor/disable']);

const SIGN_IN_METHODS: Record<string, string> = {
  '/sign-up/email': 'password',
  '/sign-in/email': 'password',
  '/magic-link/verify': 'magic link',
  '/sign-in/social': 'Google',
  '/callback/:id': 'Google',
  '/passkey/verify-authentication': 'passkey',
  '/two-factor/verify-totp': 'authenticator code',
  '/two-factor/verify-backup-code': 'backup code',
};

const EVENTS: Record<string, EventType> = {
  '/sign-out': 'signed_out',
  '/change-password': 'password_changed',
  '/two-factor/disable': 'two_factor_disabled',
  '/two-factor/generate-backup-codes': 'backup_codes_renewed',
  '/passkey/verify-registration': 'passkey_added',
  '/passkey/delete-passkey': 'passkey_removed',
};

const ASKS_FOR_PASSWORD = new Set([
  '/change-password',
  '/verify-password',
  '/two-factor/enable',
  '/two-factor/disable',
  '/two-factor/generate-backup-codes',
]);

async function expectPassword(core: EngineCore, email: string, signingIn: boolean): Promise<void> {
  unwrap(await checkUnlocked(core, email));
  currentCall(core).attempt = { email, signingIn };
}

async function prepareSignUp(core: EngineCore, { email, password }: HookContext['body']): Promise<void> {
  unwrap(checkSignUpOpen(core));
  if ((await findUser(core.sql, { email })).ok) throw addressTaken();
  // Better Auth would hash inside its transaction, and hold a connection while waiting for its turn.
  currentCall(core).preparedHash = await core.hasher.hash(password);
}

async function noteLinkOwner(core: EngineCore, ctx: HookContext): Promise<void> {
  const link = await ctx.context.internalAdapter.findVerificationValue(`magic-link:${ctx.query?.token}`);
  const found = link && (await findUser(core.sql, { email: JSON.parse(link.value).email }));
  if (found?.ok) currentCall(core).linkOwner = found.value;
}

async function afterMagicLink({ sql }: EngineCore, ctx: HookContext, owner: User): Promise<void> {
  const { internalAdapter, newSession } = ctx.context;
  if (!owner.emailVerified && (await internalAdapter.findUserById(owner.id))?.emailVerified) {
    await dropUnprovenAccess(sql, owner.id);
  }
  if (newSession || awaitsCode(ctx)) await unlock(sql, owner.email);
}

async function before(core: EngineCore, ctx: HookContext): Promise<void> {
  const { path = '' } = ctx;
  const call = currentCall(core);
  if (path in EVENTS || ASKS_FOR_PASSWORD.has(path) || path.startsWith('/two-factor/')) {
    call.caller = (await getSessionFromCtx(ctx)) ?? undefined;
  }
  if (ASKS_FOR_PASSWORD.has(path)) {
    if (!call.caller) throw signInEnded();
    const accounts = await ctx.context.internalAdapter.findAccounts(call.caller.user.id);
    // An account without a password proves itself with a recent sign-in.
    if (accounts.some(({ password }) => password)) await expectPassword(core, call.caller.user.email, false);
    else unwrap(checkFresh(core, call.caller.session));
  }
  if (path === '/sign-in/email') await expectPassword(core, ctx.body.email, true);
  if (path === '/passkey/verify-registration' && call.caller) {
    unwrap(await checkRoomForPasskey(core.sql, call.caller.user.id, ctx.body.response.id));
  }
  if (path === '/sign-up/email') await prepareSignUp(core, ctx.body);
  if (path === '/magic-link/verify') await noteLinkOwner(core, ctx);
  if (path.startsWith('/two-factor/verify-') && !call.caller) await checkCodeAttempt(core, ctx);
  if (path === '/request-password-reset' || path === '/sign-in/magic-link') {
    call.notBefore = performance.now() + MAIL_REPLY_MS;
  }
}

/** A reset that ran while the old password was being compared has missed the session made since. */
async function undoOvertakenSignIn(core: EngineCore, ctx: HookContext, hash: string): Promise<void> {
  // The lock waits for a reset that has yet to commit.
  const [user] = await core.sql<{ id: string; unchanged: boolean }[]>`
    select u.id, exists (select from accounts where user_id = u.id and password = ${hash} for share) as unchanged
    from users u where email = ${ctx.body.email}`;
  if (!user || user.unchanged) return;
  await core.sql`delete from verifications where value = ${user.id}`;
  await core.sql`delete from sessions where id = ${ctx.context.newSession?.session.id ?? ''}`;
  throw wrongCredentials();
}

async function afterChange(core: EngineCore, ctx: HookContext): Promise<void> {
  const { path = '' } = ctx;
  const { caller, client } = currentCall(core);
  if (!caller) return;
  const { user, session } = caller;
  const spare = SWAPS_SESSION.has(path) ? ctx.context.newSession : null;
  if (spare && spare.session.id !== session.id) {
    await core.sql`delete from sessions where id = ${spare.session.id}`;
    await setSessionCookie(ctx, { session, user: spare.user });
  }
  const enabled = path === '/two-factor/verify-totp' && !user.twoFactorEnabled;
  if (enabled || path === '/change-password') await endSignIns(core.sql, user.id, session.id);
  const type = enabled ? 'two_factor_enabled' : EVENTS[path];
  if (type) await recordEvent(core, { type, user, client });
}

async function after(core: EngineCore, ctx: HookContext): Promise<void> {
  const { path = '', context } = ctx;
  const { client, caller, matchedHash, linkOwner, notBefore, outage } = currentCall(core);
  if (outage) throw outage;
  if (notBefore) await sleep(Math.max(0, notBefore - performance.now()));
  if (linkOwner) await afterMagicLink(core, ctx, linkOwner);
  if (isAPIError(context.returned) && context.returned.statusCode >= 400) {
    // The address was free when the request began, so a parallel sign-up has taken it.
    if (path === '/sign-up/email' && (await findUser(core.sql, { email: ctx.body.email })).ok)
      throw addressTaken();
    return;
  }
  if (path === '/sign-in/email' && matchedHash) await undoOvertakenSignIn(core, ctx, matchedHash);
  markRedirect(ctx);
  await afterChange(core, ctx);

  const user = context.newSession?.user;
  const detail = SIGN_IN_METHODS[path];
  if (caller || !user || !detail) return;
  await recordEvent(core, { type: 'signed_in', user, client, detail });
}

/** Mana's rules, as hooks, so that they hold on its own routes and on Better Auth's alike. */
export function policyPlugin(core: EngineCore): BetterAuthPlugin & { id: 'mana-policy' } {
  const always = (): boolean => true;
  return {
    id: 'mana-policy',
    hooks: {
      before: [{ matcher: always, handler: createAuthMiddleware((ctx) => before(core, ctx)) }],
      after: [{ matcher: always, handler: createAuthMiddleware((ctx) => after(core, ctx)) }],
    },
  };
}
