import { AppError, type AsyncResult, err, ok } from '@mana/shared-errors';
import { createLocalCache, KEEP_EXPIRED_MS } from '../cache/entry.ts';
import type { SharedCache } from '../cache/shared-cache.ts';
import { createSingleFlight } from '../cache/single-flight.ts';
import { type ChainResult, runChain } from '../chain/chain.ts';
import { type Deadline, withDeadline } from '../chain/deadline.ts';
import type { Metrics } from '../metrics.ts';
import type { Query } from '../providers/provider.ts';
import type { Plan, Planner } from './plan.ts';
import { decode, type Encoded, encode, NO_RESULTS, type Reply, unavailable } from './reply.ts';

const MAX_OPEN_QUERIES = 1000;

export interface Geocoder {
  /** It rejects once `caller` fires. */
  resolve(query: Query, caller: AbortSignal): AsyncResult<Encoded>;
  cacheSize(kind: Query['kind']): number;
}

export interface GeocoderOptions {
  planner: Planner;
  shared: SharedCache | undefined;
  maxEntries: number;
  ttlMs: number;
  fallbackTtlMs: number;
  deadlineMs: number;
  metrics: Metrics;
  now(): number;
}

type Answer = NonNullable<ChainResult['answer']>;

function noticeFor({ links, withheld }: Plan, { link }: Answer): Reply['notice'] {
  // The town index knows no practices, so the app should say why the results are poor.
  if (withheld && link.name === 'offline') return 'sensitive_local_unavailable';
  return link === links[0] ? undefined : 'fallback_used';
}

/** The town index standing in for the others. However sure it is, it takes a shop's name for a town's. */
function isMakeshift({ links }: Plan, { link }: Answer): boolean {
  return link.name === 'offline' && link !== links[0];
}

export function createGeocoder(options: GeocoderOptions): Geocoder {
  const { planner, shared, metrics, now } = options;
  const caches = {
    search: createLocalCache(options.maxEntries),
    reverse: createLocalCache(options.maxEntries),
  };
  const flights = createSingleFlight<Encoded>();

  async function lookUp(
    query: Query,
    key: string,
    deadline: Deadline,
    unwanted: AbortSignal,
  ): Promise<Encoded> {
    const { kind } = query;
    const plan = planner.plan(query);
    // Replicas share an answer only where they would have asked the same providers.
    const sharedKey = `${plan.links.map(({ name }) => name)} ${plan.withheld} ${key}`;
    const fromOthers = await shared?.get(sharedKey);
    if (fromOthers && now() < fromOthers.expiresAt) {
      metrics.countCache(kind, 'shared_hit');
      caches[kind].set(key, fromOthers);
      return { status: 200, body: fromOthers.body };
    }

    const { tried, answer } = await runChain(plan.links, query, deadline, metrics);
    if (!answer || isMakeshift(plan, answer)) {
      const earlier = [fromOthers, caches[kind].get(key)]
        .flatMap((entry) => (entry && now() < entry.expiresAt + KEEP_EXPIRED_MS ? decode(entry.body) : []))
        .find(({ provider, results }) => !answer || (provider !== 'offline' && results.length > 0));
      if (earlier) {
        metrics.countCache(kind, 'stale');
        return encode({ ...earlier, tried, stale: true });
      }
    }
    metrics.countCache(kind, 'miss');
    if (!answer) {
      return plan.withheld
        ? encode({ ...NO_RESULTS, tried, notice: 'sensitive_local_unavailable' })
        : unavailable(tried);
    }

    const { link, places } = answer;
    const reply: Reply = {
      results: places,
      provider: link.name,
      tried,
      notice: noticeFor(plan, answer),
      attribution: link.attribution,
    };
    // A chain that was cut short because its caller left says nothing about what the next caller would get.
    if (!unwanted.aborted && options.ttlMs > 0) {
      const ttlMs = link === plan.links[0] ? options.ttlMs : options.fallbackTtlMs;
      const entry = { body: encode({ ...reply, cached: true }).body, expiresAt: now() + ttlMs };
      caches[kind].set(key, entry);
      await shared?.set(sharedKey, entry);
    }
    return encode(reply);
  }

  return {
    async resolve(query, caller) {
      const key = planner.keyOf(query);
      const entry = caches[query.kind].get(key);
      if (entry && now() < entry.expiresAt) {
        metrics.countCache(query.kind, 'hit');
        return ok({ status: 200, body: entry.body });
      }
      if (flights.has(key)) metrics.countCache(query.kind, 'joined');
      else if (flights.size() >= MAX_OPEN_QUERIES) {
        const message = 'Too many searches are waiting for a provider. Try again shortly.';
        return err(new AppError('SERVICE_UNAVAILABLE', message, { retryAfterSeconds: 1 }));
      }
      const work = (unwanted: AbortSignal): Promise<Encoded> =>
        withDeadline(options.deadlineMs, unwanted, (deadline) => lookUp(query, key, deadline, unwanted));
      return ok(await flights.run(key, caller, work));
    },

    cacheSize: (kind) => caches[kind].size,
  };
}
