import { AppError } from '@mana/shared-errors';
import type { Context, MiddlewareHandler, Next } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { errorResponse } from '../errors/error-handler.ts';
import { fieldError } from './field-error.ts';

export const MIB = 1024 * 1024;

export function tooLarge(limit: number): AppError {
  const message = `The body is larger than the limit of ${limit} bytes.`;
  return new AppError('PAYLOAD_TOO_LARGE', message, { details: { limit } });
}

export function endedEarly(): AppError {
  return new AppError('INVALID_FORMAT', 'The body ended early.');
}

/** Postgres cannot store a NUL, so it is refused wherever a URL carries one. */
export function urlRefusal(url: string): AppError | undefined {
  if (!url.includes('%00')) return undefined;
  const found = [...new URL(url).searchParams].find(([, value]) => value.includes('\0'));
  return fieldError(found?.[0] ?? 'url', 'must not contain a NUL character');
}

async function admitChunked(c: Context, maxSize: number, next: Next): ReturnType<MiddlewareHandler> {
  const limited = bodyLimit({ maxSize, onError: () => errorResponse(c, tooLarge(maxSize)) });
  const refusal = await limited(c, () => Promise.resolve()).catch(() => errorResponse(c, endedEarly()));
  return refusal ?? next();
}

/**
 * Refuses a body past the limit (1 MiB by default) without reading on, and a NUL in the URL. With a limit
 * of `Infinity` the body is left alone, for a route that reads it as a stream.
 *
 * @example
 * app.use(requestGuard((path) => (path === '/upload' ? 20 * MIB : MIB)));
 */
export function requestGuard(
  limitFor: (path: string, method: string) => number = () => MIB,
): MiddlewareHandler {
  return async (c, next) => {
    const { url, headers, method } = c.req.raw;
    const refusal = urlRefusal(url);
    if (refusal) return errorResponse(c, refusal);
    if (method === 'GET' || method === 'HEAD') return next();
    const maxSize = limitFor(c.req.path, method);
    if (maxSize === Number.POSITIVE_INFINITY) return next();
    // Hono's middleware turns every body into a stream, which only a chunked one needs.
    if (headers.has('transfer-encoding')) return admitChunked(c, maxSize, next);
    return Number(headers.get('content-length')) > maxSize ? errorResponse(c, tooLarge(maxSize)) : next();
  };
}
