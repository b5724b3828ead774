import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis } from 'rate-limiter-flexible';
import { type Count, windowCounter } from './window-counter.ts';

export interface Verdict {
  allowed: boolean;
  limit: number;
  remaining: number;
  /** Seconds until the window starts anew. */
  resetSeconds: number;
}

/** Counts one use of a key, and judges it against the limit. */
export type Limiter = (key: string, limit: number) => Promise<Verdict>;

export interface LimiterOptions {
  /** Keeps this limiter's keys apart from others' in Redis. */
  name: string;
  windowSeconds: number;
  /** Shares the counts between replicas. While it is down, each counts by itself. */
  redis?: Redis;
}

function judge({ uses, msLeft }: Count, limit: number): Verdict {
  return {
    allowed: uses <= limit,
    limit,
    remaining: Math.max(0, limit - uses),
    resetSeconds: Math.max(1, Math.ceil(msLeft / 1000)),
  };
}

export function createLimiter({ name, windowSeconds, redis }: LimiterOptions): Limiter {
  if (redis === undefined) {
    const count = windowCounter(windowSeconds * 1000);
    return (key, limit) => Promise.resolve(judge(count(key), limit));
  }

  // The library only counts: the limit differs by caller.
  const options = {
    keyPrefix: `mana:limit:${name}`,
    duration: windowSeconds,
    points: Number.MAX_SAFE_INTEGER,
  };
  const insuranceLimiter = new RateLimiterMemory(options);
  const counter = new RateLimiterRedis({ ...options, storeClient: redis, insuranceLimiter });
  return async (key, limit) => {
    const { consumedPoints, msBeforeNext } = await counter.consume(key);
    return judge({ uses: consumedPoints, msLeft: msBeforeNext }, limit);
  };
}
