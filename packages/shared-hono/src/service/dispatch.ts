import type { Context, Hono, NotFoundHandler } from 'hono';
import type { ManaEnv } from '../context.ts';
import { LeanContext } from './lean-context.ts';

type App = Hono<ManaEnv>;
type Layers = ReturnType<App['router']['match']>[0];
type OnError = (error: unknown, c: Context<ManaEnv>) => Response;

const DONE = Promise.resolve();

/** One request's way through the middleware and the handler that its route matched. */
class Passage {
  private reached = -1;
  /** The layers that only returned `next()`, and so do not wait for it. */
  private readonly hasLeft: boolean[] = [];

  constructor(
    private readonly c: Context<ManaEnv>,
    private readonly layers: Layers,
    private readonly onError: OnError,
  ) {}

  enter(index: number): Promise<void> {
    if (index <= this.reached) return Promise.reject(new Error('next() was called twice.'));
    this.reached = index;
    const { c } = this;
    const handler = this.layers[index]?.[0][0];
    let rest: Promise<void> | undefined;
    const next = (): Promise<void> => {
      rest = this.enter(index + 1);
      return rest;
    };

    let result: unknown;
    try {
      c.req.routeIndex = index;
      if (handler) result = handler(c, next);
      else if (!c.finalized) result = c.notFound();
    } catch (error) {
      this.fail(index, error);
      return DONE;
    }
    if (!(result instanceof Promise) || result === DONE) {
      this.leave(index, result);
      return DONE;
    }
    if (result === rest) {
      this.hasLeft[index] = true;
      return rest;
    }
    return result.then(
      (reply) => this.leave(index, reply),
      (error) => this.fail(index, error),
    );
  }

  private leave(index: number, reply?: unknown): void {
    if (reply instanceof Response && !this.c.finalized) this.c.res = reply;
    let caller = index - 1;
    while (this.hasLeft[caller]) caller--;
    this.c.req.routeIndex = caller;
  }

  private fail(index: number, error: unknown): void {
    this.c.error = error instanceof Error ? error : new Error('A handler threw no Error.', { cause: error });
    this.c.res = this.onError(this.c.error, this.c);
    this.leave(index);
  }
}

/**
 * Sets an app's error handlers, and has it run its middleware with fewer promises. Hono takes five for each layer;
 * this takes one, and none for a layer that returns `next()`. Handlers cannot tell the difference.
 */
export function dispatchLeanly(app: App, onError: OnError, notFoundHandler: NotFoundHandler<ManaEnv>): void {
  app.onError(onError).notFound(notFoundHandler);
  const honosOwn = app.fetch;
  app.fetch = (request, env) => {
    const { method } = request;
    if (method === 'HEAD') return honosOwn(request, env);
    const path = app.getPath(request);
    const matchResult = app.router.match(method, path);
    const options = { path, matchResult, env, notFoundHandler, errorHandler: onError };
    const c = new LeanContext(request, options);
    return new Passage(c, matchResult[0], onError)
      .enter(0)
      .then(() => (c.finalized ? c.res : onError(new Error('No handler gave a reply.'), c)));
  };
}
