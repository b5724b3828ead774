import { errorBodyAt, ServiceError } from '@mana/shared-errors';
import type { AppFetch } from '../calls/connection.ts';
import { StartupError } from '../config/env.ts';

// Above every route's own limit, so that the app, with its error body, is the one that refuses.
const MAX_BODY_BYTES = 2 ** 41;

export interface ListenOptions {
  hostname: string;
  port: number;
  /** The variable that sets the port, for the error message. */
  variableName: string;
  idleSeconds: number;
}

export interface Listener {
  port: number;
  url: string;
  /** Until this is called, every request gets a 503. */
  serve(app: AppFetch): void;
  /** Answers with `Connection: close` for a while, so that no caller is sending when the port closes. */
  bidFarewell(ms: number): Promise<void>;
  /** Takes no new connections, waits for open requests, and cuts what is left after the time-out. */
  drain(timeoutMs: number): Promise<void>;
}

export const stillStarting: AppFetch = ({ url }) =>
  Response.json(
    errorBodyAt(
      new URL(url).pathname,
      new ServiceError('The service is still starting.'),
      crypto.randomUUID(),
    ),
    {
      status: 503,
      headers: { 'retry-after': '1' },
    },
  );

/** Gives all who ask during one turn of the event loop the same promise, which resolves at its end. */
function sharedTurn(): () => Promise<void> {
  let turn: Promise<void> | undefined;
  return () => {
    turn ??= new Promise((resolve) => {
      setImmediate(() => {
        turn = undefined;
        resolve();
      });
    });
    return turn;
  };
}

/** Takes the port at once, so that a taken one is reported before anything else has started. */
export function listen({ hostname, port, variableName, idleSeconds }: ListenOptions): Listener {
  let app = stillStarting;
  const endOfTurn = sharedTurn();
  let server: Bun.Server<undefined>;
  try {
    server = Bun.serve({
      hostname,
      port,
      development: false,
      reusePort: false,
      idleTimeout: idleSeconds,
      maxRequestBodySize: MAX_BODY_BYTES,
      fetch(request, peer) {
        // The idle time-out is for connections with no request: a reply may be quiet for minutes.
        peer.timeout(request, 0);
        const { method } = request;
        if (method === 'GET' || method === 'HEAD') return app(request, peer);
        // Bun reads a body only after this returns, so these must wait in any case. Those that came together
        // then go through the app side by side, each step while its code is still in the processor's cache.
        return endOfTurn().then(() => app(request, peer));
      },
    });
  } catch (error) {
    const taken = error instanceof Error && 'code' in error && error.code === 'EADDRINUSE';
    throw new StartupError(
      taken
        ? `Port ${port} is already in use: stop what is listening there, or set ${variableName} to another port.`
        : `Cannot listen on ${hostname} port ${port}: check HOST and ${variableName}.`,
      { cause: error },
    );
  }
  const reachable = hostname === '0.0.0.0' || hostname === '::' ? '127.0.0.1' : server.url.hostname;

  return {
    port: Number(server.port),
    url: `http://${reachable}:${server.port}`,
    serve(next) {
      app = next;
    },
    async bidFarewell(ms) {
      const serving = app;
      const closesAt = performance.now() + ms;
      app = async (request, peer) => {
        const reply = await serving(request, peer);
        reply.headers.set('connection', 'close');
        // How long the port stays open, so that callers do not come back just as it closes.
        const seconds = Math.round((closesAt - performance.now()) / 1000);
        if (seconds > 0) reply.headers.set('keep-alive', `timeout=${seconds}`);
        return reply;
      };
      await Bun.sleep(ms);
    },
    async drain(timeoutMs) {
      const { promise: timedOut, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(resolve, timeoutMs);
      await Promise.race([server.stop(), timedOut]);
      clearTimeout(timer);
      void server.stop(true);
    },
  };
}
