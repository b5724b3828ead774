import { err, map } from '@mana/shared-errors';
import { type Logger, untilAborted } from '@mana/shared-hono';
import type { Metrics } from '../metrics.ts';
import type { Pacer } from '../pacing/pacer.ts';
import { type Place, type ProviderName, withoutRepeats } from '../place/place.ts';
import { blur } from '../privacy/blur.ts';
import type { Attempt, Provider, Query } from '../providers/provider.ts';
import { type Deadline, withDeadline } from './deadline.ts';
import { createHealth, type Health } from './health.ts';

/** A provider in the chain. It is the only way to the provider, so its rules hold for every call. */
export interface Link {
  name: ProviderName;
  attribution: string;
  /** It may see sensitive queries and exact positions. */
  local: boolean;
  health: Health;
  ask(query: Query, deadline: Deadline): Attempt<Place[]>;
}

export interface LinkOptions {
  provider: Provider;
  local: boolean;
  pacer?: Pacer;
  timeoutMs: number;
  deadlineMs: number;
  healthWindowMs: number;
  now(): number;
  logger: Logger;
  metrics: Metrics;
}

/** A queue gets half of the time that is left. The rest is for the call, or for the next provider. */
function inQueue<T>(deadline: Deadline, wait: (patience: Deadline) => Promise<T>): Promise<T> {
  return withDeadline(deadline.remainingMs() / 2, deadline.signal, wait);
}

export function createLink(options: LinkOptions): Link {
  const { provider, local, pacer, timeoutMs, logger, metrics } = options;
  const { name, attribution } = provider;

  /** The provider's own time starts with its turn, so a long queue never makes it look slow. */
  async function call<T>(deadline: Deadline, send: (signal: AbortSignal) => Attempt<T>): Attempt<T> {
    const release =
      pacer && (await inQueue(deadline, ({ signal, remainingMs }) => pacer.turn(signal, remainingMs())));
    if (pacer && !release) return err(deadline.signal.aborted ? 'abandoned' : 'busy');
    try {
      // It may have blocked us while this call stood in the queue.
      if (health.isDown()) return err('busy');
      const result = await withDeadline(timeoutMs, deadline.signal, ({ signal }) => send(signal));
      return !result.ok && result.error === 'timeout' && deadline.signal.aborted ? err('abandoned') : result;
    } finally {
      release?.();
    }
  }

  const health: Health = createHealth({
    windowMs: options.healthWindowMs,
    now: options.now,
    // A probe has its own time, because it outlives the request that set it off.
    probe: (thorough) =>
      withDeadline(options.deadlineMs + timeoutMs, undefined, (deadline) =>
        call(deadline, (signal) => provider.probe(signal, thorough)),
      ),
    onChange(outcome) {
      if (outcome === 'ok') logger.info({ provider: name }, 'geocoding provider is back');
      else logger.warn({ provider: name, outcome }, 'geocoding provider is down');
    },
  });

  async function send(query: Query, signal: AbortSignal): Attempt<Place[]> {
    const stopTimer = metrics.timeProvider(name);
    const result = await (query.kind === 'search'
      ? provider.search(query, signal)
      : provider.reverse(query, signal));
    stopTimer();
    return map(result, (places) =>
      withoutRepeats(places).slice(0, query.kind === 'search' ? query.limit : 1),
    );
  }

  function needsProbe(): boolean {
    // Asking the town index is as good as probing it.
    if (name === 'offline' || health.isFresh()) return false;
    // Where calls are rationed, one is spent on a probe only to end an outage.
    return pacer === undefined || health.last()?.healthy === false;
  }

  async function attempt(query: Query, deadline: Deadline): Attempt<Place[]> {
    if (needsProbe()) {
      const probed = ({ signal }: Deadline): Promise<boolean> =>
        untilAborted(health.refresh(false), signal).then(
          () => true,
          () => !signal.aborted,
        );
      // The probe stands in the queue too.
      const isInTime = await (pacer ? inQueue(deadline, probed) : probed(deadline));
      if (deadline.signal.aborted) return err('abandoned');
      if (!isInTime) return err('busy');
      if (health.isDown()) return err('unhealthy');
    }
    const result = await call(deadline, (signal) => send(local ? query : blur(query), signal));
    health.record(result.ok ? 'ok' : result.error);
    return result;
  }

  return {
    name,
    attribution,
    local,
    health,
    async ask(query, deadline) {
      const result = await attempt(query, deadline);
      metrics.countProvider(name, result.ok ? (result.value.length > 0 ? 'ok' : 'empty') : result.error);
      return result;
    },
  };
}
