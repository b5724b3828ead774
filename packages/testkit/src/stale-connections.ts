import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { TestServer } from './http.ts';

export interface StaleRelay extends TestServer {
  /** Gives up every open connection without a word: each is closed when it is next used. */
  forget(): void;
  /** How many requests have met such a connection. */
  readonly dropped: number;
}

/** Stands before a server, as a load balancer with an idle time-out does. */
export async function startStaleRelay(port: number): Promise<StaleRelay> {
  const isStale = new Map<Socket, boolean>();
  let dropped = 0;
  const server = createServer((caller) => {
    const upstream = connect(port, '127.0.0.1');
    const close = (): void => {
      isStale.delete(caller);
      caller.destroy();
      upstream.destroy();
    };
    isStale.set(caller, false);
    upstream.on('error', close).pipe(caller);
    caller.on('error', close).on('close', close);
    caller.on('data', (bytes) => {
      if (!isStale.get(caller)) return void upstream.write(bytes);
      dropped++;
      close();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const own = (server.address() as AddressInfo).port;
  return {
    url: `http://127.0.0.1:${own}`,
    port: own,
    get dropped() {
      return dropped;
    },
    forget() {
      for (const caller of isStale.keys()) isStale.set(caller, true);
    },
    async stop() {
      server.close();
      for (const caller of isStale.keys()) caller.destroy();
    },
  };
}
