import type { MiddlewareHandler } from 'hono';
import { annotate } from '../../platform/openapi/annotations.ts';
import { signInRequired } from '../auth/identity.ts';
import type { ManaEnv } from '../context.ts';
import { errorResponse } from '../errors/error-handler.ts';
import { assertTier, hasTier, type Tier, tierRequired, toTier } from './tier.ts';

/**
 * Admits this tier and those above it. It goes after `authMiddleware`, and admits nobody without it.
 *
 * @example
 * app.use('/generate/*', authMiddleware(), requireTier('beta'));
 */
export function requireTier(tier: Tier): MiddlewareHandler<ManaEnv> {
  assertTier(tier);
  return annotate<MiddlewareHandler<ManaEnv>>({ tier }, async (c, next) => {
    if (c.get('userId') === undefined) return errorResponse(c, signInRequired());
    const current = toTier(c.get('userTier'));
    return hasTier(current, tier) ? next() : errorResponse(c, tierRequired(tier, current));
  });
}
