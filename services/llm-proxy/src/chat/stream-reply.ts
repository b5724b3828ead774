import { AppError, ServiceError, toAppError } from '@mana/shared-errors';
import { callerLeft } from '@mana/shared-hono';
import type { ServiceHost } from '@mana/shared-hono/service';
import type { Target } from '../catalog/catalog.ts';
import type { Walker, WalkOptions } from '../chain/walker.ts';
import { type Answer, receiptOf } from '../chain/work.ts';
import { EventStream } from '../event-stream.ts';
import type { Meter } from '../metering/meter.ts';
import type { Failure } from '../providers/failure.ts';
import { streamWork } from './relay.ts';
import type { StreamFormat } from './stream-format.ts';
import type { Chat } from './wishes.ts';

/** Time to send the error event before a shutdown cuts the connections. */
const FAREWELL_MS = 1000;

export type StreamReply = (request: Chat, format: StreamFormat, options: WalkOptions) => Promise<Response>;

interface StreamDeps {
  host: Pick<ServiceHost, 'draining' | 'settings' | 'logger'>;
  walker: Walker;
  meter: Meter;
  keepAliveMs: number;
}

function cutError({ reason, message, error }: Failure, { id }: Target): AppError {
  if (reason === 'refused' && error) return error;
  const code = reason === 'timeout' ? 'TIMEOUT' : 'EXTERNAL_SERVICE_ERROR';
  return new AppError(code, `The answer of ${id} was cut short: ${message}.`, {
    details: { model: id, reason },
  });
}

/**
 * Answers streamed chats. The status line waits for the first content, so that a refusal has its own status
 * and the header names who answers. Only a silence of `keepAliveMs` sends it earlier.
 */
export function createStreamReply(deps: StreamDeps): StreamReply {
  const { host, walker, meter, keepAliveMs } = deps;
  const running = new Set<AbortController>();
  let shuttingDown = false;
  host.draining.addEventListener('abort', () => {
    setTimeout(
      () => {
        shuttingDown = true;
        for (const stream of running) stream.abort();
      },
      Math.max(0, host.settings.shutdownTimeoutMs - FAREWELL_MS),
    ).unref();
  });

  return (request, format, options) => {
    const { promise: response, resolve, reject } = Promise.withResolvers<Response>();
    const stop = new AbortController();
    const events = new EventStream(keepAliveMs, leave, () => format.signOfLife());
    let lastEntry: Target | undefined;
    let left = false;

    /** The call may be read on for its usage, with nobody to write to. */
    function leave(): void {
      left = true;
      events.end();
      resolve(callerLeft());
      stop.abort();
    }

    function drop(): void {
      fail(new AppError('TIMEOUT', 'The answer was read too slowly.'));
      leave();
    }

    function begin(target: Target | undefined): void {
      clearTimeout(patience);
      if (events.opened || left) return;
      resolve(events.open(target && { 'x-mana-llm-resolved': target.id }));
      events.write(format.opening(target?.id));
    }
    const patience = setTimeout(() => {
      // While another entry could still take over, any name in the header might turn out false.
      begin(lastEntry);
      events.showLife();
    }, keepAliveMs);

    function fail(cause: AppError, answer?: Answer<unknown>): void {
      const error = shuttingDown ? new ServiceError('The server is shutting down. Try again.') : cause;
      if (events.opened) events.end(format.failure(error, options.requestId, answer && receiptOf(answer)));
      else reject(error);
    }

    async function run(): Promise<void> {
      const walked = await walker.walk(streamWork(request, { events, format, begin, drop }), {
        ...options,
        signal: stop.signal,
        onLastEntry(target) {
          lastEntry = target;
        },
      });
      if (!walked.ok) return fail(walked.error);
      const answer = walked.value;
      const settled = answer.charge && meter.settle(answer.charge);
      // A shutdown waits for the charge by itself, and leaves little time for the last event.
      if (!shuttingDown) await settled;
      if (answer.cut) fail(cutError(answer.cut, answer.target), answer);
      else events.end(format.finish(answer));
    }

    running.add(stop);
    options.signal.addEventListener('abort', leave);
    if (options.signal.aborted) leave();
    void run()
      .catch((err: unknown) => {
        host.logger.error({ requestId: options.requestId, err }, 'a stream failed');
        fail(toAppError(err));
      })
      .finally(() => {
        clearTimeout(patience);
        running.delete(stop);
      });
    return response;
  };
}
