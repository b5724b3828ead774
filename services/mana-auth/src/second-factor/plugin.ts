import { twoFactor } from 'better-auth/plugins/two-factor';
import { and, eq, gt, sql } from 'drizzle-orm';
import type { HookContext, HookDeps } from '../better-auth/call.ts';
import { wrongCode } from '../better-auth/errors.ts';
import { takeQuota } from '../db/quotas.ts';
import { twoFactors } from '../db/tables.ts';
import { lockedFor } from '../passwords/lockout.ts';

const FIRST_FACTORS = new Set(['/sign-in/email', '/magic-link/verify', '/sign-in/social', '/callback/:id']);
// A code is accepted in its own 30 seconds, and in those before and after.
const CODE_LIFE_SECONDS = 90;
const ATTEMPTS_PER_USER = { limit: 20, windowSeconds: 900 };

/** Better Auth asks for the code only after a password. Here a magic link and Google need it too. */
export function secondFactorPlugin(): ReturnType<typeof twoFactor<{ allowPasswordless: true }>> {
  const plugin = twoFactor({ allowPasswordless: true });
  for (const hook of plugin.hooks.after) hook.matcher = ({ path = '' }) => FIRST_FACTORS.has(path);
  return plugin;
}

/** Whether a first factor has just passed, and the second is still to come. */
export function awaitsCode({ context }: HookContext): boolean {
  return Object.hasOwn(context.returned ?? {}, 'twoFactorRedirect');
}

/** Tells the page that a redirect ends on that the sign-in still needs its code. */
export function markRedirect(ctx: HookContext): void {
  const { responseHeaders } = ctx.context;
  const target = URL.parse(responseHeaders?.get('location') ?? '', ctx.context.baseURL);
  if (!responseHeaders?.has('location') || !target || !awaitsCode(ctx)) return;
  target.searchParams.set('twoFactor', 'required');
  responseHeaders.set('location', target.href);
}

/** Adds what Better Auth lacks at sign-in: a code works once, and a lock says how long it lasts. */
export async function checkCodeAttempt(deps: HookDeps, ctx: HookContext): Promise<void> {
  const { context } = ctx;
  const challenge = await ctx.getSignedCookie(context.createAuthCookie('two_factor').name, context.secret);
  const pending = challenge && (await context.internalAdapter.findVerificationValue(challenge));
  if (!pending) return;
  const isLocked = and(eq(twoFactors.userId, pending.value), gt(twoFactors.lockedUntil, sql`now()`));
  const [lock] = await deps.db.select({ until: twoFactors.lockedUntil }).from(twoFactors).where(isLocked);
  if (lock?.until) throw lockedFor(lock.until.getTime() - Date.now());
  // Better Auth counts a failure only afterwards, which guesses on many challenges at once would outrun.
  const wait = await takeQuota(deps, { key: `codes:${pending.value}`, ...ATTEMPTS_PER_USER });
  if (wait > 0) throw lockedFor(wait * 1000);
  const key = `code:${pending.value}:${ctx.body.code}`;
  if ((await takeQuota(deps, { key, limit: 1, windowSeconds: CODE_LIFE_SECONDS })) > 0) throw wrongCode();
}
