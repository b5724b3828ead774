import { authMiddleware, requireTier } from '@mana/shared-hono';
import { Hono } from 'hono';
import { answer, JSON_TYPE, streamAtOnce, streamPaced } from './model.ts';
import { relay } from './relay.ts';

// The servers that Mana is measured with and against, each run as its own process: `server.ts NAME`.
const { PORT, UPSTREAM_URL, REPLY } = process.env;

const APPS = {
  upstream: () => ({ fetch: answer }),
  streamingUpstream: () => ({ fetch: streamAtOnce }),
  pacedUpstream: () => ({ fetch: streamPaced }),
  bareRelay: () => ({ fetch: (request: Request) => relay(request, String(UPSTREAM_URL)) }),
  bareProxy: () =>
    new Hono().post('/v1/chat/completions', async (c) => {
      const body = JSON.stringify(await c.req.json());
      const reply = await fetch(`${UPSTREAM_URL}/v1/chat/completions`, {
        method: 'POST',
        headers: JSON_TYPE,
        body,
      });
      return c.json(await reply.json());
    }),
  sameBytes: () =>
    new Hono().get('/api/v1/geocode/search', () => new Response(REPLY, { headers: JSON_TYPE })),
  gates: () =>
    new Hono()
      .get('/open', (c) => c.json({ hello: 'world' }))
      .get('/gated', authMiddleware(), requireTier('beta'), (c) => c.json({ hello: 'world' })),
};

export type PeerName = keyof typeof APPS;

const app = APPS[process.argv[2] as PeerName]();
Bun.serve({ hostname: '127.0.0.1', port: PORT, fetch: app.fetch });
