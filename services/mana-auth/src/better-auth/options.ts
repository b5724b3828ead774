import { CASING } from '@mana/shared-db';
import type { BetterAuthOptions, BetterAuthPlugin } from 'better-auth';
import { drizzleAdapter } from 'better-auth/adapters/drizzle';
import { betterAuth } from 'better-auth/minimal';
import { magicLink } from 'better-auth/plugins/magic-link';
import { drizzle } from 'drizzle-orm/postgres-js';
import type { Sql } from 'postgres';
import { betterAuthModels } from '../db/tables.ts';
import { googlePlugin } from '../google/provider.ts';
import { mailLink, pageBefore } from '../mail/links.ts';
import { finishReset } from '../ownership/proofs.ts';
import { guardedPasswords } from '../passwords/guard.ts';
import { secondFactorPlugin } from '../second-factor/plugin.ts';
import { COOKIE_PREFIX } from '../sessions/cookies.ts';
import { recordEvent } from '../sessions/events.ts';
import { FRESH_SECONDS } from '../sessions/sessions.ts';
import { spacesPlugin } from '../spaces/plugin.ts';
import { currentCall, type HookDeps } from './call.ts';
import { databaseHooks } from './database-hooks.ts';
import { policyPlugin } from './policy.ts';
import { standInPlugin } from './stand-in.ts';

const INTERNAL = { required: false, input: false, returned: false } as const;

function emailAndPassword(deps: HookDeps): BetterAuthOptions['emailAndPassword'] {
  return {
    enabled: true,
    requireEmailVerification: deps.config.requireVerification,
    // The routes allow 128 characters; this counts UTF-16 units.
    maxPasswordLength: 256,
    password: guardedPasswords(deps),
    revokeSessionsOnPasswordReset: true,
    sendResetPassword: ({ user, token }) => mailLink(deps, 'reset', user.email, token),
    onPasswordReset: ({ user }) => finishReset(deps, user),
  };
}

// The return type is left to inference: Better Auth derives its whole API from these options.
export function configureBetterAuth<More extends BetterAuthPlugin[]>(
  deps: HookDeps,
  pool: Sql,
  ...more: More
) {
  const { config, host, sealer } = deps;
  const { publicUrl, allowedOrigins } = host.settings;
  const db = drizzle({ client: pool, casing: CASING });

  return betterAuth({
    appName: 'Mana',
    baseURL: `${publicUrl}/api/auth`,
    secret: config.secrets[0],
    secrets: sealer.versions,
    trustedOrigins: allowedOrigins,
    database: drizzleAdapter(db, { provider: 'pg', schema: betterAuthModels, transaction: true }),
    databaseHooks: databaseHooks(deps),
    telemetry: { enabled: false },
    // Its own limiter skips `auth.api` calls and believes any forwarded address; the routes have theirs.
    rateLimit: { enabled: false },
    // Its messages can hold addresses, URLs and query parameters, so only the errors beside them are logged.
    logger: {
      level: 'error',
      log: (_level, _message, ...details) =>
        host.logger.warn(
          { err: details.find((detail) => detail instanceof Error) },
          'Better Auth refused a step',
        ),
    },
    onAPIError: { throw: true, errorURL: `${publicUrl}/account` },
    user: {
      additionalFields: {
        locale: { type: 'string', required: false, input: false },
        unproven: { type: 'boolean', ...INTERNAL, defaultValue: false },
      },
    },
    session: {
      expiresIn: config.sessionSeconds,
      freshAge: FRESH_SECONDS,
      additionalFields: { remembered: { type: 'boolean', ...INTERNAL, defaultValue: true } },
    },
    verification: { storeIdentifier: 'hashed', disableCleanup: true },
    account: {
      updateAccountOnSignIn: false,
      accountLinking: { allowDifferentEmails: true },
      additionalFields: { email: { type: 'string', ...INTERNAL } },
    },
    emailAndPassword: emailAndPassword(deps),
    emailVerification: {
      expiresIn: 86_400,
      sendOnSignUp: config.requireVerification || config.mail.smtp !== undefined,
      sendVerificationEmail: ({ user, token }) => mailLink(deps, 'verify', user.email, token),
      afterEmailVerification: (user) =>
        recordEvent(deps, { type: 'email_verified', user, client: currentCall(deps).client }),
    },
    advanced: {
      cookiePrefix: COOKIE_PREFIX,
      crossSubDomainCookies: { enabled: config.cookieDomain !== undefined, domain: config.cookieDomain },
      // Unless this is said, NODE_ENV=test turns the check off.
      disableOriginCheck: false,
      ipAddress: { disableIpTracking: true },
    },
    plugins: [
      secondFactorPlugin(),
      magicLink({
        expiresIn: 900,
        disableSignUp: true,
        sendMagicLink: ({ email, token }, ctx) =>
          mailLink(
            deps,
            'magic',
            email,
            token,
            ctx?.request && pageBefore(deps, 'magic', token, ctx.body.callbackURL),
          ),
      }),
      ...more,
      spacesPlugin(deps),
      googlePlugin(deps),
      standInPlugin(deps),
      // Last, so that its hooks see what the second factor has decided.
      policyPlugin(deps),
    ],
  });
}

export type BetterAuth = ReturnType<typeof configureBetterAuth<[]>>;
