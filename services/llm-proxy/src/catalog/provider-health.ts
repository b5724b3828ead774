import type { PartHealth } from '@mana/shared-hono/service';
import { isUnhealthy } from '../providers/failure.ts';
import type { Provider } from '../providers/provider.ts';
import { usualNameOf } from '../providers/quirks.ts';
import type { Catalog } from './catalog.ts';
import type { Discovery } from './discovery.ts';

/** A provider can list its models and still fail every call. */
function lastTrouble(provider: Provider, catalog: Catalog): string | undefined {
  const { lastFailure } = provider.breaker;
  if (!lastFailure) return undefined;
  const { failure, model } = lastFailure;
  // That it can be reached again has just been seen.
  if (failure.reason === 'unreachable' && failure.blames) return undefined;
  // A name that only a caller chose says nothing about the provider.
  const isNamed = [...catalog.models.values()].some(
    ({ targets: [target] }) => target?.provider === provider && usualNameOf(provider, target.name) === model,
  );
  return isUnhealthy(failure.reason) || isNamed ? `its last call failed: ${failure.message}` : undefined;
}

export async function healthOf(
  provider: Provider,
  catalog: Catalog,
  discover: Discovery,
): Promise<PartHealth> {
  const { name, missing, breaker } = provider;
  if (missing) return { name, state: 'not_configured', problem: missing };
  if (provider.assumed && (await discover(provider)).failure?.reason === 'unreachable')
    return { name, state: 'not_configured', problem: provider.whenDown };
  const down = breaker.state === 'open' ? breaker.cause : (await discover(provider)).failure?.message;
  if (down) return { name, state: 'down', problem: down };
  const problem = lastTrouble(provider, catalog);
  return { name, state: problem ? 'degraded' : 'working', problem };
}

export function providersHealth(catalog: Catalog, discover: Discovery): Promise<PartHealth[]> {
  return Promise.all(
    [...catalog.providers.values()].map((provider) => healthOf(provider, catalog, discover)),
  );
}
