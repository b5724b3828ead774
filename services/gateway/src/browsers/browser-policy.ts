import { setReplyHeader } from '@mana/shared-hono';
import type { MiddlewareHandler } from 'hono';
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
  const allowListed = cors({
    origin: [...allowedOrigins],
    credentials: true,
    exposeHeaders: READABLE_HEADERS,
    maxAge: 600,
  });
  const always: [string, string][] = [
    ['x-content-type-options', 'nosniff'],
    ['x-frame-options', 'DENY'],
    ['referrer-policy', 'no-referrer'],
  ];
  if (publicUrl.protocol === 'https:') always.push(['strict-transport-security', 'max-age=31536000']);

  return async (c, next) => {
    // Hono's middleware copies every reply, which a caller that is no browser can be spared.
    const preflight = await (c.req.raw.headers.has('origin') ? allowListed(c, next) : next());
    if (preflight instanceof Response && !c.finalized) c.res = preflight;
    for (const [name, value] of always) setReplyHeader(c, name, value);
  };
}
