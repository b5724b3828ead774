import type { Redis } from 'ioredis';
import type { Logger } from '../../middleware/logs/logger.ts';

/** A client that fails at once while Redis is away, so that callers fall back instead of waiting. */
export async function connectRedis(url: string, timeoutMs: number, logger: Logger): Promise<Redis> {
  // Loaded here, so that a stack without Redis does not pay for the module.
  const { Redis } = await import('ioredis');
  const redis = new Redis(url, {
    lazyConnect: true,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    commandTimeout: timeoutMs,
    // A frozen server keeps its socket open; without this, every call would wait out its own time-out.
    socketTimeout: 4 * timeoutMs,
    connectTimeout: Math.max(2000, timeoutMs),
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
  });
  let reported = false;
  redis.on('ready', () => {
    reported = false;
  });
  redis.on('error', (err: Error) => {
    if (!reported)
      logger.warn({ err }, 'Redis is unreachable; this replica works by itself until it is back');
    reported = true;
  });
  await redis.connect().catch(() => undefined);
  return redis;
}
