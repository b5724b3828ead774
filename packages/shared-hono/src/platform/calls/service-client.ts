import { AppError, type AsyncResult, err, errorFromResponse, ok, ServiceError } from '@mana/shared-errors';
import type { z } from 'zod';
import { compiled } from '../../middleware/input/compiled.ts';
import type { Connection } from './connection.ts';

const DEFAULT_TIMEOUT_MS = 5000;

export interface ServiceCall<T> {
  reply: z.ZodType<T>;
  body?: unknown;
  headers?: Record<string, string>;
  timeoutMs?: number;
}

/** One JSON call with the service key. No answer in time is SERVICE_UNAVAILABLE; it never throws. */
export type ServiceClient = <T>(method: string, path: string, call: ServiceCall<T>) => AsyncResult<T>;

export interface ServiceClientOptions {
  /** The service that is called, for messages. */
  name: string;
  connection: Connection;
  serviceKey: string;
  /** The caller, sent as `X-App-Id`. */
  appId: string;
}

/**
 * @example
 * const found = await auth('GET', `/api/v1/internal/users/${encodeURIComponent(id)}`, { reply: userReply });
 */
export function createServiceClient(options: ServiceClientOptions): ServiceClient {
  const { name, connection, serviceKey, appId } = options;
  const ownHeaders = { 'content-type': 'application/json', 'x-service-key': serviceKey, 'x-app-id': appId };

  return async (method, path, { reply, body, headers, timeoutMs = DEFAULT_TIMEOUT_MS }) => {
    // A timer that is cleared costs less than AbortSignal.timeout, which lives out its whole span.
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), timeoutMs);
    try {
      const response = await connection(path, {
        method,
        headers: headers ? { ...ownHeaders, ...headers } : ownHeaders,
        body: body === undefined ? undefined : JSON.stringify(body),
        signal: deadline.signal,
      });
      if (response.status === 401) {
        // Passed on as it is, this would tell the end user that their own token is bad.
        await response.body?.cancel();
        return err(new ServiceError(`${name} refuses this service's MANA_SERVICE_KEY.`));
      }
      if (!response.ok) return err(await errorFromResponse(response));
      const parsed = compiled(reply).safeParse(response.status === 204 ? undefined : await response.json());
      if (parsed.success) return ok(parsed.data);
      const cause = parsed.error;
      return err(new AppError('EXTERNAL_SERVICE_ERROR', `${name} sent an unexpected reply.`, { cause }));
    } catch (error) {
      return err(new ServiceError(`${name} is not answering.`, error));
    } finally {
      clearTimeout(timer);
    }
  };
}
