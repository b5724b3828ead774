import { setTimeout as sleep } from 'node:timers/promises';
import { unwrap } from '@mana/shared-errors';
import type { BetterAuthPlugin } from 'better-auth';
import { createAuthMiddleware, getSessionFromCtx, isAPIError, originCheck } from 'better-auth/api';
import { setSessionCookie } from 'better-auth/cookies';
import { eq } from 'drizzle-orm';
import { sessions } from '../db/tables.ts';
import { checkRoomForLink } from '../google/links.ts';
import {
  beforeReset,
  beforeVerification,
  type LinkKind,
  ownerArrives,
  ownerOfLink,
} from '../ownership/proofs.ts';
import { checkRoomForPasskey } from '../passkeys/passkeys.ts';
import { expectPassword } from '../passwords/guard.ts';
import { unlock } from '../passwords/lockout.ts';
import { endSignIns } from '../passwords/recovery.ts';
import { awaitsCode, checkCodeAttempt, markRedirect } from '../second-factor/plugin.ts';
import type { EventType } from '../sessions/event-types.ts';
import { recordEvent } from '../sessions/events.ts';
import { checkFresh, endSurplusSessions, signInEnded } from '../sessions/sessions.ts';
import { checkSignUpOpen } from '../sign-in/admission.ts';
import { addressTaken, findUser } from '../users/users.ts';
import { currentCall, type HookContext, type HookDeps } from './call.ts';
import { ADDITIONS, undoOvertakenAddition, undoOvertakenSignIn } from './overtaken.ts';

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

const MAILED_LINKS: Record<string, LinkKind> = {
  '/verify-email': 'verify',
  '/magic-link/verify': 'magic',
  '/reset-password': 'reset',
};

const ASKS_FOR_PASSWORD = new Set([
  '/change-password',
  '/verify-password',
  '/two-factor/enable',
  '/two-factor/disable',
  '/two-factor/generate-backup-codes',
]);

async function prepareSignUp(deps: HookDeps, { email, password }: HookContext['body']): Promise<void> {
  unwrap(checkSignUpOpen(deps));
  if ((await findUser(deps.db, { email })).ok) throw addressTaken();
  // Better Auth would hash inside its transaction, and hold a connection while waiting for its turn.
  currentCall(deps).preparedHash = await deps.hasher.hash(password);
}

/** Settles whose account it is, before Better Auth acts on a mailed link. */
async function beforeLink(deps: HookDeps, ctx: HookContext, kind: LinkKind): Promise<void> {
  const owner = await ownerOfLink(deps, ctx.context, kind, ctx.body?.token ?? ctx.query?.token ?? '');
  if (!owner) return;
  // Better Auth makes this check only later, and a request that it refuses must change nothing.
  await originCheck(({ query }) =>
    [query?.callbackURL, query?.errorCallbackURL, query?.newUserCallbackURL].filter(Boolean),
  )(ctx);
  if (kind === 'verify') return beforeVerification(deps, owner);
  if (kind === 'reset') return beforeReset(deps, owner);
  currentCall(deps).linkOwner = owner;
  await ownerArrives(deps, owner);
}

async function before(deps: HookDeps, ctx: HookContext): Promise<void> {
  const { path = '' } = ctx;
  const call = currentCall(deps);
  if (path in EVENTS || path in ADDITIONS || ASKS_FOR_PASSWORD.has(path) || path.startsWith('/two-factor/')) {
    call[path === '/callback/:id' ? 'returning' : 'caller'] = (await getSessionFromCtx(ctx)) ?? undefined;
  }
  if (path === '/link-social' && call.caller) {
    unwrap(checkFresh(deps, call.caller.session));
    unwrap(await checkRoomForLink(deps.db, call.caller.user.id));
  }
  if (ASKS_FOR_PASSWORD.has(path)) {
    if (!call.caller) throw signInEnded();
    const accounts = await ctx.context.internalAdapter.findAccounts(call.caller.user.id);
    // An account without a password proves itself with a recent sign-in.
    if (accounts.some(({ password }) => password)) await expectPassword(deps, call.caller.user.email, false);
    else unwrap(checkFresh(deps, call.caller.session));
  }
  if (path === '/sign-in/email') await expectPassword(deps, ctx.body.email, true);
  if (path === '/passkey/verify-registration' && call.caller) {
    unwrap(await checkRoomForPasskey(deps.db, call.caller.user.id, ctx.body.response.id));
  }
  if (path === '/sign-up/email') await prepareSignUp(deps, ctx.body);
  const link = MAILED_LINKS[path];
  if (link) await beforeLink(deps, ctx, link);
  if (path.startsWith('/two-factor/verify-') && !call.caller) await checkCodeAttempt(deps, ctx);
  if (path === '/request-password-reset' || path === '/sign-in/magic-link') {
    call.notBefore = performance.now() + MAIL_REPLY_MS;
  }
}

async function afterChange(deps: HookDeps, ctx: HookContext): Promise<void> {
  const { path = '' } = ctx;
  const { caller, client } = currentCall(deps);
  if (!caller) return;
  const { user, session } = caller;
  const spare = SWAPS_SESSION.has(path) ? ctx.context.newSession : null;
  if (spare && spare.session.id !== session.id) {
    await deps.db.delete(sessions).where(eq(sessions.id, spare.session.id));
    await setSessionCookie(ctx, { session, user: spare.user });
  }
  const enabled = path === '/two-factor/verify-totp' && !user.twoFactorEnabled;
  if (enabled || path === '/change-password') await endSignIns(deps.db, user.id, session.id);
  const type = enabled ? 'two_factor_enabled' : EVENTS[path];
  if (type) await recordEvent(deps, { type, user, client });
}

async function after(deps: HookDeps, ctx: HookContext): Promise<void> {
  const { path = '', context } = ctx;
  const { client, caller, google, linkedId, linkOwner, notBefore, outage } = currentCall(deps);
  if (outage) throw outage;
  if (notBefore) await sleep(Math.max(0, notBefore - performance.now()));
  if (linkOwner && (context.newSession || awaitsCode(ctx))) await unlock(deps.db, linkOwner.email);
  await undoOvertakenAddition(deps, ctx);
  if (isAPIError(context.returned) && context.returned.statusCode >= 400) {
    // The address was free when the request began, so a parallel sign-up has taken it.
    if (path === '/sign-up/email' && (await findUser(deps.db, { email: ctx.body.email })).ok)
      throw addressTaken();
    return;
  }
  await undoOvertakenSignIn(deps, ctx);
  markRedirect(ctx);
  await afterChange(deps, ctx);

  if (linkedId && google) {
    await recordEvent(deps, {
      type: 'google_linked',
      user: caller?.user ?? google,
      client,
      detail: google.email,
    });
  }
  const user = context.newSession?.user;
  const detail = SIGN_IN_METHODS[path];
  if (caller || !user || !detail) return;
  await endSurplusSessions(deps, user.id);
  await recordEvent(deps, { type: 'signed_in', user, client, detail });
}

/** Mana's rules, as hooks, so that they hold on its own routes and on Better Auth's alike. */
export function policyPlugin(deps: HookDeps): BetterAuthPlugin & { id: 'mana-policy' } {
  const always = (): boolean => true;
  return {
    id: 'mana-policy',
    hooks: {
      before: [{ matcher: always, handler: createAuthMiddleware((ctx) => before(deps, ctx)) }],
      after: [{ matcher: always, handler: createAuthMiddleware((ctx) => after(deps, ctx)) }],
    },
  };
}
