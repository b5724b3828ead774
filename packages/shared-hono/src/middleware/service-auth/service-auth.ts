import { timingSafeEqual } from 'node:crypto';
import { AuthError, err, ok, type Result } from '@mana/shared-errors';
import type { MiddlewareHandler } from 'hono';
import { readServiceKeys } from '../../platform/config/settings.ts';
import { annotate } from '../../platform/openapi/annotations.ts';
import type { ManaEnv } from '../context.ts';
import { errorResponse } from '../errors/error-handler.ts';

/** A check whose time does not depend on how much of a key was guessed. */
export function serviceKeyCheck(keys: readonly string[]): (given: string) => boolean {
  const known = keys.map((key) => Buffer.from(key));
  return (given) => {
    const bytes = Buffer.from(given);
    let matched = false;
    for (const key of known) {
      const sameLength = key.length === bytes.length;
      if (timingSafeEqual(key, sameLength ? bytes : key) && sameLength) matched = true;
    }
    return matched;
  };
}

/** The service key check with no framework in it. */
export function serviceGate(
  keys: readonly string[] = readServiceKeys(process.env),
): (headers: Headers) => Result<{ appId: string | undefined }> {
  const isKey = serviceKeyCheck(keys);
  return (headers) => {
    const given = headers.get('x-service-key');
    if (!given) return err(new AuthError('AUTHENTICATION_REQUIRED', 'Send X-Service-Key.'));
    if (!isKey(given)) return err(new AuthError('INVALID_TOKEN', 'X-Service-Key is not valid.'));
    return ok({ appId: headers.get('x-app-id')?.slice(0, 100) || undefined });
  };
}

/**
 * Admits other services: `X-Service-Key` must be one of `MANA_SERVICE_KEY`. Sets `appId` from `X-App-Id`.
 *
 * @example
 * app.use('/api/v1/internal/*', serviceAuthMiddleware());
 */
export function serviceAuthMiddleware(
  options: { keys?: readonly string[] } = {},
): MiddlewareHandler<ManaEnv> {
  const admit = serviceGate(options.keys);
  return annotate<MiddlewareHandler<ManaEnv>>({ auth: 'service' }, async (c, next) => {
    const caller = admit(c.req.raw.headers);
    if (!caller.ok) return errorResponse(c, caller.error);
    c.set('appId', caller.value.appId);
    return next();
  });
}
