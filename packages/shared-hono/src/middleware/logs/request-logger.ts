import type { Context, MiddlewareHandler } from 'hono';
import { matchedRoutes } from 'hono/route';
import type { RequestMetrics } from '../../platform/metrics/request-metrics.ts';
import type { ManaEnv } from '../context.ts';
import { defaultLogger, type Logger } from './logger.ts';
import { requestIdOf } from './request-id.ts';

const METHODS = ['GET', 'POST', 'HEAD', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
const POLLED = /^\/(health|metrics|api\/v1\/auth\/revocations)/;

/** The pattern, never the path: paths hold gift codes and ids, and would make labels unbounded. */
function routePattern(c: Context): string {
  const routes = matchedRoutes(c);
  const path = (routes.find((route) => route.method !== 'ALL') ?? routes.at(-1))?.path;
  return path === undefined || path === '/*' ? 'unmatched' : path;
}

/** Sets a header on the finished reply without copying it, unless its headers are read-only. */
export function setReplyHeader(c: Context, name: string, value: string): void {
  try {
    c.res.headers.set(name, value);
  } catch {
    c.header(name, value);
  }
}

/**
 * Gives each request an `X-Request-Id` and one log line.
 *
 * @example
 * app.use(requestLogger());
 */
export function requestLogger(
  options: { logger?: Logger; metrics?: RequestMetrics } = {},
): MiddlewareHandler<ManaEnv> {
  const { logger = defaultLogger(), metrics } = options;
  return async (c, next) => {
    const startedAt = performance.now();
    const requestId = requestIdOf(c);
    c.set('logger', logger);
    await next();
    const ms = performance.now() - startedAt;
    const method = METHODS.includes(c.req.method) ? c.req.method : 'OTHER';
    const route = routePattern(c);
    const { status } = c.res;
    metrics?.(method, route, status)(ms / 1000);
    if (c.get('handedOver')) return;
    setReplyHeader(c, 'x-request-id', requestId);
    const level = status < 400 && POLLED.test(route) ? 'debug' : 'info';
    logger[level]({ method, route, status, requestId, ms: Math.round(ms * 10) / 10 }, 'request');
  };
}
