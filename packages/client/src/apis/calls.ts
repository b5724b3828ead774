import type { AsyncResult } from '@mana/shared-errors';
import { newId } from '../platform/ids.ts';
import { attempt, twiceIfLost } from '../transport/attempt.ts';
import type { Call, Send } from '../transport/http.ts';
import type { CallTo, Exactly, Method, PathOf, RouteAt } from '../transport/routes.ts';

/** A path, or a function that makes one, so that a bad id fails as a Result too. */
type Lazy<Path> = Path | (() => Path);

/** Requests to Mana's routes, as Results. */
export interface Calls {
  json<M extends Method, Path extends PathOf<M>, Body, Query>(
    method: M,
    path: Lazy<Path>,
    call?: CallTo<RouteAt<M, Path>, Body, Query>,
  ): AsyncResult<NoInfer<RouteAt<M, Path>['reply']>>;
  /** For replies that say nothing but "done". */
  done<M extends Method, Path extends PathOf<M>, Body>(
    method: M,
    path: Lazy<Path>,
    body?: Exactly<Body, RouteAt<M, Path>['body']>,
  ): AsyncResult<void>;
  /** A POST that moves credits: it has an idempotency key, so a dropped connection is tried again safely. */
  once<Path extends PathOf<'POST'>, Body extends { idempotencyKey?: string }>(
    path: Lazy<Path>,
    body: Exactly<Body, RouteAt<'POST', Path>['body']>,
  ): AsyncResult<NoInfer<RouteAt<'POST', Path>['reply']>>;
  download<Path extends PathOf<'GET'>, Query>(
    path: Lazy<Path>,
    call?: CallTo<RouteAt<'GET', Path>, never, Query>,
  ): AsyncResult<Blob>;
}

const DOWNLOAD_TIMEOUT_MS = 600_000;

/** An export with files may take longer than any limit, so only a silence counts. */
function readBlob(response: Response, alive: () => void): Promise<Blob> {
  if (!response.body) return response.blob();
  const watched = new TransformStream({
    transform(bytes, stream) {
      alive();
      stream.enqueue(bytes);
    },
  });
  return new Response(response.body.pipeThrough(watched), response).blob();
}

export function createCalls(send: Send): Calls {
  const textOf = (path: Lazy<string>): string => (typeof path === 'string' ? path : path());
  return {
    json: (method, path, call) => attempt(() => send(method, textOf(path), call as Call)),
    done: (method, path, body) => attempt(async () => void (await send(method, textOf(path), { body }))),
    once: (path, { idempotencyKey = newId(), ...rest }) =>
      attempt(() => twiceIfLost(() => send('POST', textOf(path), { body: { ...rest, idempotencyKey } }))),
    download: (path, call) =>
      attempt(() =>
        send('GET', textOf(path), { timeoutMs: DOWNLOAD_TIMEOUT_MS, ...(call as Call) }, readBlob),
      ),
  };
}
