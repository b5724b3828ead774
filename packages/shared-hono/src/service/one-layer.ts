import type { MiddlewareHandler } from 'hono';

/**
 * Several middlewares as one, since each layer costs every request five promises in Hono. All but the first must
 * answer by setting `c.res`, as `refuse` does, and must not throw.
 */
export function inOneLayer(first: MiddlewareHandler, ...others: MiddlewareHandler[]): MiddlewareHandler {
  return others.reduce((outer, inner) => (c, next) => outer(c, () => inner(c, next) as Promise<void>), first);
}
