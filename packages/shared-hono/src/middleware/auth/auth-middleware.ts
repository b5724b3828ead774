import { AuthError } from '@mana/shared-errors';
import type { Context, MiddlewareHandler } from 'hono';
import { httpConnection } from '../../platform/calls/http-connection.ts';
import { readTogether } from '../../platform/config/env.ts';
import { readServiceUrls } from '../../platform/config/settings.ts';
import { annotate } from '../../platform/openapi/annotations.ts';
import type { ManaEnv } from '../context.ts';
import { errorResponse } from '../errors/error-handler.ts';
import { defaultLogger } from '../logs/logger.ts';
import { type Authenticator, createAuthenticator } from './authenticator.ts';
import { type Identity, type Scope, scopeRefusal, signInRequired } from './identity.ts';
import { readTokenSettings } from './settings.ts';

export interface AuthOptions {
  /** Also admit API keys that have this scope. Without it, API keys are refused. */
  scope?: Scope;
  /** Defaults to one made from `MANA_AUTH_URL`, `JWT_ISSUER` and `JWT_AUDIENCE`. */
  authenticator?: Authenticator;
}

const sharedAuthenticators = new Map<string, Authenticator>();

/** One authenticator per configuration, so that all of an app's gates share its keys and its cache. */
export function authenticatorFromEnv(): Authenticator {
  const [settings, urls] = readTogether(
    () => readTokenSettings(process.env),
    () => readServiceUrls(process.env, 'mana-auth'),
  );
  const key = JSON.stringify([settings, urls]);
  const authenticator =
    sharedAuthenticators.get(key) ??
    createAuthenticator({ ...settings, auth: httpConnection(urls), logger: defaultLogger() });
  sharedAuthenticators.set(key, authenticator);
  return authenticator;
}

export function setIdentity(c: Context<ManaEnv>, identity: Identity): void {
  c.set('identity', identity);
  c.set('userId', identity.userId);
  c.set('userEmail', identity.email);
  c.set('userRole', identity.role);
  c.set('userTier', identity.tier);
  c.set('sessionId', identity.sessionId);
  c.set('appId', identity.appId);
}

/**
 * Admits a valid access token, and sets `userId`, `userEmail`, `userRole`, `userTier` and `sessionId`.
 *
 * @example
 * app.use('/decks/*', authMiddleware());
 * app.get('/decks', (c) => c.json(decksOf(c.get('userId'))));
 */
export function authMiddleware(options: AuthOptions = {}): MiddlewareHandler<ManaEnv> {
  const { scope, authenticator = authenticatorFromEnv() } = options;

  return annotate<MiddlewareHandler<ManaEnv>>({ auth: 'user', scope }, async (c, next) => {
    const authorization = c.req.header('authorization');
    const authenticate = (): ReturnType<Authenticator['authenticate']> =>
      authenticator.authenticate(authorization);
    c.set('reauthenticate', authenticate);
    const result = await authenticate();
    if (!result.ok) return errorResponse(c, result.error);
    const refusal = scopeRefusal(result.value, scope);
    if (refusal) return errorResponse(c, refusal);
    setIdentity(c, result.value);
    return next();
  });
}

/** Admits administrators. It goes after `authMiddleware`; an API key never counts as one. */
export function requireAdmin(): MiddlewareHandler<ManaEnv> {
  return annotate<MiddlewareHandler<ManaEnv>>({ admin: true }, async (c, next) => {
    const identity: Identity | undefined = c.get('identity');
    if (identity === undefined) return errorResponse(c, signInRequired());
    if (identity.role === 'admin' && identity.apiKey === undefined) return next();
    return errorResponse(c, new AuthError('PERMISSION_DENIED', 'Only an administrator may do this.'));
  });
}
