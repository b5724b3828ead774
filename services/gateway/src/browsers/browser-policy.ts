import { setReplyHeader } from '@mana/shared-hono';
import type { Context, MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';

const READABLE_HEADERS = [
  'Content-Disposition',
  'ETag',
  'Retry-After',
  'X-Mana-LLM-Cost',
  'X-Mana-LLM-Resolved',
  'X-Next-Cursor',
  'X-RateLimit-Limit',
  'X-RateLimit-Remaining',
  'X-RateLimit-Reset',
  'X-Request-Id',
];

/** CORS for the allowed origins, and security headers on every reply. */
export function browserPolicy(allowedOrigins: readonly string[], publicUrl: URL): MiddlewareHandler {
  const answerPreflight = cors({ origin: [...allowedOrigins], credentials: true, maxAge: 600 });
  const readable = READABLE_HEADERS.join(',');
  const always: [string, string][] = [
    ['x-content-type-options', 'nosniff'],
    ['x-frame-options', 'DENY'],
    ['referrer-policy', 'no-referrer'],
  ];
  if (publicUrl.protocol === 'https:') always.push(['strict-transport-security', 'max-age=31536000']);

  // Hono's middleware would do this too, but copies the reply twice for it.
  function share(c: Context, origin: string): void {
    const vary = c.res.headers.get('vary');
    setReplyHeader(c, 'vary', vary === null ? 'Origin' : `${vary}, Origin`);
    if (!allowedOrigins.includes(origin)) return;
    setReplyHeader(c, 'access-control-allow-origin', origin);
    setReplyHeader(c, 'access-control-allow-credentials', 'true');
    setReplyHeader(c, 'access-control-expose-headers', readable);
  }

  return async (c, next) => {
    const origin = c.req.raw.headers.get('origin');
    if (origin !== null && c.req.method === 'OPTIONS') {
      c.res = (await answerPreflight(c, next)) as Response;
    } else {
      await next();
      if (origin !== null) share(c, origin);
    }
    for (const [name, value] of always) setReplyHeader(c, name, value);
  };
}
