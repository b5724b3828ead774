import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { type Pace, type Pacer, placesFor } from './pacer.ts';

const KEYS = ['gate', 'queue', 'leases'].map((name) => `mana:geocode:nominatim:${name}`);
const POLL_MS = 50;
/** A place is lost when it is not asked after for this long, so a replica that died holds nobody up. */
const MIN_LEASE_MS = 2000;

const ASK = `
local gate, queue, leases = KEYS[1], KEYS[2], KEYS[3]
local ticket, places, leaseMs, holdMs = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
for _, lapsed in ipairs(redis.call('ZRANGEBYSCORE', leases, '-inf', now)) do
  redis.call('LREM', queue, 0, lapsed)
  redis.call('ZREM', leases, lapsed)
end
if not redis.call('ZSCORE', leases, ticket) then
  if redis.call('LLEN', queue) >= places then return 'full' end
  redis.call('RPUSH', queue, ticket)
end
if redis.call('LINDEX', queue, 0) == ticket and redis.call('SET', gate, ticket, 'NX', 'PX', holdMs) then
  redis.call('LPOP', queue)
  redis.call('ZREM', leases, ticket)
  return 'go'
end
redis.call('ZADD', leases, now + leaseMs, ticket)
redis.call('PEXPIRE', queue, 2 * leaseMs)
redis.call('PEXPIRE', leases, 2 * leaseMs)
return 'wait'`;

const LEAVE = `
local gate, queue, leases = KEYS[1], KEYS[2], KEYS[3]
local ticket, intervalMs = ARGV[1], ARGV[2]
redis.call('LREM', queue, 0, ticket)
redis.call('ZREM', leases, ticket)
if redis.call('GET', gate) == ticket then redis.call('PEXPIRE', gate, intervalMs) end`;

/**
 * One queue for all replicas. While Redis is away nobody gets a turn: replicas that each kept the pace alone
 * would together break it. `maxTurnMs` frees the turn of a replica that never ends it.
 */
export function createRedisPacer(redis: Redis, pace: Pace, maxTurnMs: number): Pacer {
  const holdMs = maxTurnMs + pace.intervalMs;
  // A replica that still waits for Redis to answer has not died.
  const leaseMs = Math.max(MIN_LEASE_MS, (redis.options.commandTimeout ?? 0) + POLL_MS);

  return {
    async turn(signal, patienceMs) {
      const ticket = crypto.randomUUID();
      const places = placesFor(pace, patienceMs);
      function leave(): void {
        // If this is lost, the place or the turn lapses by itself.
        redis.eval(LEAVE, KEYS.length, ...KEYS, ticket, pace.intervalMs + 1).catch(() => undefined);
      }
      try {
        while (!signal.aborted) {
          const verdict = await redis.eval(ASK, KEYS.length, ...KEYS, ticket, places, leaseMs, holdMs);
          if (verdict === 'go') return leave;
          if (verdict === 'full') return undefined;
          await sleep(POLL_MS, undefined, { signal });
        }
      } catch {
        // The caller left or Redis did; either way there is no turn.
      }
      leave();
      return undefined;
    },
  };
}
