import { setTimeout as sleep } from 'node:timers/promises';
import { AppError, type AsyncResult, err, map, toErrorBody, unwrap } from '@mana/shared-errors';
import { EventStream, frame } from '../event-stream.ts';
import type { Batches } from './batches.ts';
import type { Owner } from './view.ts';

const POLL_MS = 500;
const STREAMS_PER_USER = 10;

export interface ProgressDeps {
  batches: Batches;
  draining: AbortSignal;
  keepAliveMs: number;
  /** Whether each event has the results so far, which only small ones allow. */
  withResults?: boolean;
}

type Watch = (
  owner: Owner,
  id: string,
  request: { signal: AbortSignal; requestId: string },
) => AsyncResult<Response>;

/** Streams a batch's state: a `progress` event on each change, then `done`. Any replica may be doing the work. */
export function createProgress({ batches, draining, keepAliveMs, withResults }: ProgressDeps): Watch {
  const watching = new Map<string, number>();
  function count(userId: string, change: number): void {
    const streams = (watching.get(userId) ?? 0) + change;
    if (streams > 0) watching.set(userId, streams);
    else watching.delete(userId);
  }

  return async (owner, id, { signal, requestId }) => {
    const found = await batches.find(owner, id, withResults);
    if ((watching.get(owner.userId) ?? 0) >= STREAMS_PER_USER) {
      const message = `At most ${STREAMS_PER_USER} batches can be watched at a time.`;
      return err(new AppError('TOO_MANY_REQUESTS', message, { retryAfterSeconds: 1 }));
    }
    return map(found, (first) => {
      let gone = false;
      const events = new EventStream(keepAliveMs, () => {
        gone = true;
      });
      const response = events.open();

      async function follow(): Promise<void> {
        let shown = '';
        for (let batch = first; !gone && !signal.aborted && !draining.aborted; ) {
          const state = frame(batch);
          if (batch.counts.queued + batch.counts.running === 0) return events.end(`event: done\n${state}`);
          if (state !== shown && !events.full) {
            events.write(`event: progress\n${state}`);
            shown = state;
          }
          await sleep(POLL_MS);
          if (!draining.aborted) batch = unwrap(await batches.find(owner, id, withResults));
        }
        events.end();
      }

      count(owner.userId, 1);
      void follow()
        .catch((error: unknown) => {
          const known =
            error instanceof AppError
              ? error
              : new AppError('SERVICE_UNAVAILABLE', 'The batch cannot be read right now.');
          events.end(`event: error\n${frame(toErrorBody(known, requestId))}`);
        })
        .finally(() => count(owner.userId, -1));
      return response;
    });
  };
}
