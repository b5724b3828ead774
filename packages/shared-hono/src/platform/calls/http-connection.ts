import { lookup } from 'node:dns/promises';
import type { CallInit, Connection } from './connection.ts';
import { lendBody } from './lent-body.ts';
import { Replica, wasNeverSent } from './replica.ts';

const LOOKUP_INTERVAL_MS = 2000;
/** Compose gives all replicas of a service one dotless name. */
const SERVICE_NAME = /^http:\/\/(?!localhost\b)[a-z][\w-]*(:\d+)?$/i;

export type AddressLookup = (hostname: string) => Promise<string[]>;

const lookUpAll: AddressLookup = async (hostname) =>
  (await lookup(hostname, { all: true, family: 4 })).map(({ address }) => address);

/** The replicas behind a URL, as last looked up. Asking never waits. */
function replicasBehind(url: string, lookUp: AddressLookup): () => Replica[] {
  const byName = [new Replica(url)];
  let replicas = byName;
  if (!SERVICE_NAME.test(url)) return () => replicas;
  let nextLookupAt = 0;

  async function refresh(): Promise<void> {
    nextLookupAt = Number.POSITIVE_INFINITY;
    const { hostname, port } = new URL(url);
    const urls = (await lookUp(hostname).catch(() => [])).map((address) => `http://${address}:${port || 80}`);
    const found = urls.map((each) => replicas.find((known) => known.url === each) ?? new Replica(each));
    replicas = found.length > 0 ? found : byName;
    nextLookupAt = performance.now() + LOOKUP_INTERVAL_MS;
  }
  return () => {
    if (performance.now() >= nextLookupAt) void refresh();
    return replicas;
  };
}

function isSafeToRepeat({ method = 'GET', repeatable }: CallInit): boolean {
  return repeatable ?? (method === 'GET' || method === 'HEAD');
}

/** Calls a service's replicas in turn, and tries the next where that cannot do anything twice. */
export function httpConnection(urls: readonly string[], lookUp: AddressLookup = lookUpAll): Connection {
  const sources = urls.map((url) => replicasBehind(url, lookUp));
  let turn = 0;

  return async (path, init = {}) => {
    let untried = sources.flatMap((replicas) => replicas());
    const body = lendBody(init);
    for (;;) {
      const preferred = untried.filter((replica) => replica.preferred);
      const choices = preferred.length > 0 ? preferred : untried;
      const replica = choices[turn++ % choices.length];
      if (replica === undefined) throw new TypeError('httpConnection needs at least one URL.');
      try {
        return await replica.call(path, body.next());
      } catch (error) {
        untried = untried.filter((other) => other !== replica);
        const mayGoOn = !init.signal?.aborted && (wasNeverSent(error) || isSafeToRepeat(init));
        if (untried.length === 0 || !mayGoOn || body.isSpent()) throw error;
      }
    }
  };
}
