import type { Context } from 'hono';
import { InProcessPeer } from '../../platform/calls/peer.ts';

const WELL_FORMED = /^[\w.:=-]{1,128}$/;

/** The caller's `X-Request-Id` where it is safe to repeat, else a new one. */
export function requestIdFrom(headers: Headers): string {
  const given = headers.get('x-request-id');
  return given !== null && WELL_FORMED.test(given) ? given : crypto.randomUUID();
}

export function requestIdOf(c: Context): string {
  const known: string | undefined = c.get('requestId');
  if (known !== undefined) return known;
  const id = (c.env instanceof InProcessPeer && c.env.requestId) || requestIdFrom(c.req.raw.headers);
  c.set('requestId', id);
  return id;
}
