import { garbageWatch } from '../output/garbage.ts';
import type { CallInit } from './connection.ts';

/** A call that has been open this long raises the question whether the replica still runs. */
const SUSPICION_MS = 1000;
const PROBE_TIMEOUT_MS = 5000;
const AVOID_MS = 2000;
export const MAX_FAREWELL_MS = 10_000;

class FrozenError extends Error {
  readonly code = 'FROZEN';
}

const NEVER_SENT = new Set([
  'ConnectionRefused',
  'ECONNREFUSED',
  'FailedToOpenSocket',
  'ENOTFOUND',
  'FROZEN',
]);

/** Whether the request failed before any of it could have been acted on. */
export function wasNeverSent(error: unknown): boolean {
  return error instanceof Error && 'code' in error && NEVER_SENT.has(String(error.code));
}

/** How long a replica that is shutting down says that its port stays open. */
function farewellLeftMs({ headers }: Response): number {
  const seconds = /^timeout=(\d+)$/.exec(headers.get('keep-alive') ?? '')?.[1] ?? 0;
  return Math.min(Number(seconds) * 1000, MAX_FAREWELL_MS);
}

function untilEnd(body: ReadableStream<Uint8Array>, ended: () => void): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  const passed = garbageWatch();
  reader.closed.then(ended, ended);
  return new ReadableStream({
    async pull(stream) {
      const { done, value } = await reader.read();
      if (done) return stream.close();
      passed(value.length);
      stream.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  });
}

/**
 * One address of a service. A model may rightly be silent for minutes, so no time-out can tell a slow call
 * from a frozen process. Instead, while calls wait, `/health` is asked; if that is silent too, they are ended.
 */
export class Replica {
  readonly #openedAt = new Map<AbortController, number>();
  #avoidUntil = 0;
  #frozen = false;
  #watching = false;

  constructor(readonly url: string) {}

  /** False for a while after it failed or said that it is shutting down. */
  get preferred(): boolean {
    return !this.#frozen && performance.now() >= this.#avoidUntil;
  }

  async call(path: string, init: CallInit): Promise<Response> {
    init.signal?.throwIfAborted();
    if (this.#frozen) throw new FrozenError(`${this.url} does not answer its health check.`);
    const call = new AbortController();
    init.signal?.addEventListener('abort', () => call.abort(init.signal?.reason), { once: true });
    const ended = (): void => void this.#openedAt.delete(call);
    this.#openedAt.set(call, performance.now());
    if (!this.#watching) void this.#watch();

    try {
      const options = { ...init, signal: call.signal, redirect: 'manual', timeout: false } as const;
      const reply = await fetch(this.url + path, options);
      if (reply.headers.get('connection') === 'close') this.#avoid(farewellLeftMs(reply));
      if (!reply.headers.has('content-length') && reply.body)
        return new Response(untilEnd(reply.body, ended), reply);
      ended();
      return reply;
    } catch (error) {
      ended();
      if (!init.signal?.aborted) this.#avoid();
      throw error;
    }
  }

  #avoid(longerMs = 0): void {
    this.#avoidUntil = Math.max(this.#avoidUntil, performance.now() + AVOID_MS + longerMs);
  }

  async #watch(): Promise<void> {
    this.#watching = true;
    while (this.#frozen || this.#openedAt.size > 0) {
      if (!this.#frozen) await new Promise((resolve) => setTimeout(resolve, SUSPICION_MS).unref());
      const [oldest = Number.POSITIVE_INFINITY] = this.#openedAt.values();
      if (!this.#frozen && performance.now() - oldest < SUSPICION_MS) continue;
      this.#frozen = await this.#isSilent();
      if (!this.#frozen) continue;
      for (const call of this.#openedAt.keys()) call.abort(new Error(`${this.url} has stopped answering.`));
      this.#openedAt.clear();
    }
    this.#watching = false;
  }

  /** A refused connection is not silence: a draining replica refuses, and still finishes its calls. */
  async #isSilent(): Promise<boolean> {
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    try {
      await (await fetch(`${this.url}/health`, { signal, redirect: 'manual' })).body?.cancel();
      return false;
    } catch {
      return signal.aborted;
    }
  }
}
