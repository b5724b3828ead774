import { setTimeout as sleep } from 'node:timers/promises';
import { unwrap } from '@mana/shared-errors';
import type { BetterAuthPlugin } from 'better-auth';
import { createAuthMiddleware, getSessionFromCtx, isAPIError, originCheck } from 'better-auth/api';
import { setSessionCookie } from 'better-auth/cookies';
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
import { type EventType, recordEvent } from '../sessions/events.ts';
import { checkFresh, endSurplusSessions, signInEnded } from '../sessions/sessions.ts';
import { checkSignUpOpen } from '../sign-in/admission.ts';
import { addressTaken, findUser } from '../users/users.ts';
import { currentCall, type EngineCore, type HookContext } from './call.ts';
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

async function prepareSignUp(core: EngineCore, { email, password }: HookContext['body']): Promise<void> {
  unwrap(checkSignUpOpen(core));
  if ((await findUser(core.sql, { email })).ok) throw addressTaken();
  // Better Auth would hash inside its transaction, and hold a connection while waiting for its turn.
  currentCall(core).preparedHash = await core.hasher.hash(password);
}

/** Settles whose account it is, before Better Auth acts on a mailed link. */
async function beforeLink(core: EngineCore, ctx: HookContext, kind: LinkKind): Promise<void> {
  const owner = await ownerOfLink(core, ctx.context, kind, ctx.body?.token ?? ctx.query?.token ?? '');
  if (!owner) return;
  // Better Auth makes this check only later, and a request that it refuses must change nothing.
  await originCheck(({ query }) =>
    [query?.callbackURL, query?.errorCallbackURL, query?.newUserCallbackURL].filter(Boolean),
  )(ctx);
  if (kind === 'verify') return beforeVerification(core, owner);
  if (kind === 'reset') return beforeReset(core, owner);
  currentCall(core).linkOwner = owner;
  await ownerArrives(core, owner);
}

async function before(core: EngineCore, ctx: HookContext): Promise<void> {
  const { path = '' } = ctx;
  const call = currentCall(core);
  if (path in EVENTS || path in ADDITIONS || ASKS_FOR_PASSWORD.has(path) || path.startsWith('/two-factor/')) {
    call[path === '/callback/:id' ? 'returning' : 'caller'] = (await getSessionFromCtx(ctx)) ?? undefined;
  }
  if (path === '/link-social' && call.caller) {
    unwrap(checkFresh(core, call.caller.session));
    unwrap(await checkRoomForLink(core.sql, call.caller.user.id));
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
  const link = MAILED_LINKS[path];
  if (link) await beforeLink(core, ctx, link);
  if (path.startsWith('/two-factor/verify-') && !call.caller) await checkCodeAttempt(core, ctx);
  if (path === '/request-password-reset' || path === '/sign-in/magic-link') {
    call.notBefore = performance.now() + MAIL_REPLY_MS;
  }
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
  const { client, caller, google, linkedId, linkOwner, notBefore, outage } = currentCall(core);
  if (outage) throw outage;
  if (notBefore) await sleep(Math.max(0, notBefore - performance.now()));
  if (linkOwner && (context.newSession || awaitsCode(ctx))) await unlock(core.sql, linkOwner.email);
  await undoOvertakenAddition(core, ctx);
  if (isAPIError(context.returned) && context.returned.statusCode >= 400) {
    // The address was free when the request began, so a parallel sign-up has taken it.
    if (path === '/sign-up/email' && (await findUser(core.sql, { email: ctx.body.email })).ok)
      throw addressTaken();
    return;
  }
  await undoOvertakenSignIn(core, ctx);
  markRedirect(ctx);
  await afterChange(core, ctx);

  if (linkedId && google) {
    await recordEvent(core, {
      type: 'google_linked',
      user: caller?.user ?? google,
      client,
      detail: google.email,
    });
  }
  const user = context.newSession?.user;
  const detail = SIGN_IN_METHODS[path];
  if (caller || !user || !detail) return;
  await endSurplusSessions(core, user.id);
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
