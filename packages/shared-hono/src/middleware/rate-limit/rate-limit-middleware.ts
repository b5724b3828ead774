import { RateLimitError } from '@mana/shared-errors';
import type { Context, MiddlewareHandler } from 'hono';
import type { Redis } from 'ioredis';
import { z } from 'zod';
import { addressGroup, clientAddressBehind } from '../../platform/client-address/client-address.ts';
import { parseEnv } from '../../platform/config/env.ts';
import { readTrustedProxies } from '../../platform/config/settings.ts';
import { variable } from '../../platform/config/variable.ts';
import type { ManaEnv } from '../context.ts';
import { errorResponse } from '../errors/error-handler.ts';
import { setReplyHeader } from '../logs/request-logger.ts';
import { createLimiter, type Verdict } from './limiter.ts';

export interface RateLimitOptions {
  /** Requests per window. Defaults to `RATE_LIMIT_PER_MINUTE`, else 100. */
  max?: number;
  /** Defaults to a minute. */
  windowMs?: number;
  /** Who is counted. Defaults to the user behind `authMiddleware`, else the client's address. */
  key?: (c: Context<ManaEnv>) => string;
  /** Share the counts through Redis, under `name`. */
  redis?: Redis;
  name?: string;
}

const variables = z.object({ RATE_LIMIT_PER_MINUTE: variable.integer(1, 1e9).default(100) });

function userOrAddress(): (c: Context<ManaEnv>) => string {
  const clientAddress = clientAddressBehind(readTrustedProxies(process.env));
  return (c) => c.get('userId') ?? addressGroup(clientAddress(c));
}

/** Puts a verdict on the finished reply. `X-RateLimit-Reset` is a Unix time in seconds. */
export function setRateLimitHeaders(c: Context, { limit, remaining, resetSeconds }: Verdict): void {
  setReplyHeader(c, 'x-ratelimit-limit', String(limit));
  setReplyHeader(c, 'x-ratelimit-remaining', String(remaining));
  setReplyHeader(c, 'x-ratelimit-reset', String(Math.floor(Date.now() / 1000) + resetSeconds));
}

/**
 * Answers 429 with `Retry-After` past the limit, and puts `X-RateLimit-*` on every reply.
 *
 * @example
 * app.use('/search', rateLimitMiddleware({ max: 30 }));
 */
export function rateLimitMiddleware(options: RateLimitOptions = {}): MiddlewareHandler<ManaEnv> {
  const { windowMs = 60_000, key = userOrAddress(), name = 'app', redis } = options;
  const max = options.max ?? parseEnv(process.env, variables).RATE_LIMIT_PER_MINUTE;
  const limiter = createLimiter({ name, redis, windowSeconds: Math.ceil(windowMs / 1000) });
  return async (c, next) => {
    const verdict = await limiter(key(c), max);
    if (verdict.allowed) await next();
    else c.res = errorResponse(c, new RateLimitError(verdict.resetSeconds));
    setRateLimitHeaders(c, verdict);
  };
}
