import type { ServiceHost } from '@mana/shared-hono/service';

/** A connection that the other side has given up fails at once. One that lasted longer may have done paid work. */
const STALE_WITHIN_MS = 2000;
const DROPPED = /^(ECONNRESET|ECONNABORTED|EPIPE|ConnectionClosed)$/;

export type Outside = Pick<ServiceHost, 'fetch' | 'now'>;

export const isSystemError = (error: unknown): error is { code: string } =>
  error instanceof Error && 'code' in error && typeof error.code === 'string';

/** The system's name for a failed connection. The error's text may hold the address, with a password in it. */
export function causeOf(error: unknown): string {
  if (isSystemError(error)) return error.code;
  return error instanceof Error ? error.name : 'unknown';
}

/** Whether the connection stood, and was then closed. */
export const wasDropped = (error: unknown): boolean => DROPPED.test(causeOf(error));

/** Calls a provider, and once more on a fresh connection where a kept-alive one turns out to be closed. */
export async function send(outside: Outside, url: string, init: BunFetchRequestInit): Promise<Response> {
  // A redirect could carry the prompt to a host that the operator never named.
  const request: BunFetchRequestInit = { ...init, redirect: 'manual', timeout: false };
  const startedAt = outside.now();
  try {
    return await outside.fetch(url, request);
  } catch (error) {
    const wasStale = init.keepalive !== false && outside.now() - startedAt <= STALE_WITHIN_MS;
    if (!wasDropped(error) || !wasStale) throw error;
    // The other connections in the pool are likely to be as old.
    return outside.fetch(url, { ...request, keepalive: false });
  }
}
