import { ServiceError } from '@mana/shared-errors';
import { type ManaEnv, parseInput, readJsonBody } from '@mana/shared-hono';
import { type Context, Hono, type MiddlewareHandler } from 'hono';
import { z } from 'zod';
import type { Deps } from '../deps.ts';
import { field, line } from '../fields.ts';
import { allowedUrl, pageBefore } from '../mail/links.ts';
import { needsProof } from '../ownership/proofs.ts';
import { assertion, attestation } from '../passkeys/passkeys.ts';
import { browserOf, type CookieKind, cookieFor, foreignOrigin, isFromOwnApp } from '../sessions/cookies.ts';

const { email, password, newPassword, token, id } = field;
/** Better Auth copies these addresses into a `Location` header as they are. */
const headerSafe = (address: string): string => address.replace(/[^!-~]/gu, encodeURIComponent);
const url = field.url.overwrite(headerSafe).optional();
const landing = { callbackURL: url, errorCallbackURL: url, newUserCallbackURL: url };
const rememberMe = z.boolean().optional();
const social = z.object({
  provider: z.literal('google'),
  idToken: z.object({ token, nonce: line(1, 200).optional() }).optional(),
  disableRedirect: z.boolean().optional(),
  ...landing,
});
const code = z.object({ code: line(1, 40) });
const confirmed = z.object({ password: password.optional() });

/**
 * The routes that are served, with the fields that reach them. The rest would go around Mana's rules:
 * spaces, deletion, and a "trusted device" that lets a password alone sign in.
 */
const POSTS: Record<string, z.ZodType<Record<string, unknown>>> = {
  '/sign-up/email': z.object({
    email,
    password: newPassword,
    name: field.name.default(''),
    callbackURL: url,
    rememberMe,
  }),
  '/sign-in/email': z.object({ email, password, callbackURL: url, rememberMe }),
  '/sign-in/magic-link': z.object({ email, ...landing }),
  '/sign-in/social': social,
  '/link-social': social,
  '/sign-out': z.object({}),
  '/send-verification-email': z.object({ email, callbackURL: url }),
  '/request-password-reset': z.object({ email, redirectTo: url }),
  '/reset-password': z.object({ token, newPassword }),
  '/change-password': z.object({ currentPassword: password, newPassword }),
  '/two-factor/enable': confirmed,
  '/two-factor/disable': confirmed,
  '/two-factor/generate-backup-codes': confirmed,
  '/two-factor/verify-totp': code,
  '/two-factor/verify-backup-code': code,
  '/passkey/verify-registration': z.object({ response: attestation, name: field.name.optional() }),
  '/passkey/verify-authentication': z.object({ response: assertion }),
  '/passkey/update-passkey': z.object({ id, name: line(1, 100) }),
  '/passkey/delete-passkey': z.object({ id }),
};

const GETS = new Set([
  '/ok',
  '/get-session',
  '/verify-email',
  '/magic-link/verify',
  '/callback/google',
  '/passkey/generate-register-options',
  '/passkey/generate-authenticate-options',
  '/passkey/list-user-passkeys',
]);

const UNTHROTTLED = new Set(['/ok', '/get-session', '/sign-out']);

const pathOf = (c: Context): string => c.req.path.slice('/api/auth'.length);

/** Better Auth's cookies, those of an earlier secret signed anew. */
function cookiesFor(deps: Deps, c: Context): string {
  const renewed = Object.entries(browserOf(deps, c)).map(([kind, value]) =>
    cookieFor(deps, kind as CookieKind, value),
  );
  // Of two cookies with one name, the first counts.
  return [...renewed, c.req.header('cookie') ?? ''].join('; ');
}

async function forward(deps: Deps, c: Context, body?: Record<string, unknown>): Promise<Response> {
  const { publicUrl } = deps.host.settings;
  const query = new URLSearchParams(
    Object.entries(c.req.query()).map(([name, value = '']) => [
      name,
      name in landing ? headerSafe(value) : value,
    ]),
  );
  const request = new Request(`${publicUrl}${c.req.path}?${query}`, {
    method: c.req.method,
    body: body && JSON.stringify(body),
    // The caller's origin has been checked, by the same rule as on Mana's routes.
    headers: {
      'content-type': 'application/json',
      cookie: cookiesFor(deps, c),
      origin: new URL(publicUrl).origin,
    },
  });
  const returnTo = [body?.redirectTo, body?.callbackURL].find((given) => typeof given === 'string');
  const needsPasskeys = pathOf(c).startsWith('/passkey/');
  const response = await deps.bridge.run(c, (auth) => auth.handler(request), { returnTo, needsPasskeys });
  if (response.status >= 500)
    throw new ServiceError('The request could not be completed. Try again shortly.');
  // Better Auth checks an address before it tidies it, and tidied, "/.//host" names another site.
  const target = URL.parse(response.headers.get('location') ?? '', publicUrl);
  if (response.status === 302 && !allowedUrl(deps, target?.href)) {
    response.headers.set('location', `${publicUrl}/account`);
  }
  // Through the context, which may hold a cookie of Mana's own.
  return c.newResponse(response.body, response);
}

/** A browser that cannot prove the password is asked for it on a page, where a mail scanner stops too. */
function askForProof(deps: Deps): MiddlewareHandler {
  return async (c, next) => {
    const { token = '', callbackURL } = c.req.query();
    const isPage = c.req.header('accept')?.includes('text/html');
    if (!isPage || !(await needsProof(deps, c, 'verify', token))) return next();
    return c.redirect(pageBefore(deps, 'verify', token, callbackURL));
  };
}

/** Better Auth's own routes, for its client libraries. They work with cookies only. */
export function betterAuthRoutes(deps: Deps): Hono<ManaEnv> {
  const app = new Hono<ManaEnv>();
  app.use('/*', (c, next) => (UNTHROTTLED.has(pathOf(c)) ? next() : deps.throttle(c, next)));
  app.use('/verify-email', askForProof(deps));
  // A HEAD, as link scanners send it, must not use up a link.
  for (const path of GETS) app.get(path, (c) => (c.req.method === 'GET' ? forward(deps, c) : c.notFound()));
  for (const [path, schema] of Object.entries(POSTS)) {
    app.post(path, async (c) => {
      if (!isFromOwnApp(deps, c)) throw foreignOrigin();
      return forward(deps, c, parseInput(schema, await readJsonBody(c)));
    });
  }
  return app;
}
