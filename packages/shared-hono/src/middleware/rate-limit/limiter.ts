import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis } from 'rate-limiter-flexible';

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

export function createLimiter({ name, windowSeconds, redis }: LimiterOptions): Limiter {
  // The library only counts: the limit differs by caller.
  const options = {
    keyPrefix: `mana:limit:${name}`,
    duration: windowSeconds,
    points: Number.MAX_SAFE_INTEGER,
  };
  const inMemory = new RateLimiterMemory(options);
  const counter = redis
    ? new RateLimiterRedis({ ...options, storeClient: redis, insuranceLimiter: inMemory })
    : inMemory;
  return async (key, limit) => {
    const { consumedPoints, msBeforeNext } = await counter.consume(key);
    return {
      allowed: consumedPoints <= limit,
      limit,
      remaining: Math.max(0, limit - consumedPoints),
      resetSeconds: Math.max(1, Math.ceil(msBeforeNext / 1000)),
    };
  };
}
