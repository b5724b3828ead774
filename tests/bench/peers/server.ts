import { authMiddleware, requireTier } from '@mana/shared-hono';
import { Hono } from 'hono';

// The servers that Mana is measured with and against, each run as its own process: `server.ts NAME`.
const { PORT, UPSTREAM_URL, REPLY } = process.env;
const JSON_TYPE = { 'content-type': 'application/json' };

const COMPLETION = JSON.stringify({
  id: 'chatcmpl-1',
  object: 'chat.completion',
  created: 1,
  model: 'model',
  choices: [
    { index: 0, message: { role: 'assistant', content: 'Hello from the model.' }, finish_reason: 'stop' },
  ],
  usage: { prompt_tokens: 10, completion_tokens: 5, total_tokens: 15 },
});

const APPS = {
  /** A model that answers at once. */
  upstream: () => ({ fetch: () => new Response(COMPLETION, { headers: JSON_TYPE }) }),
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
