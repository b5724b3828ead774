import { writeSync } from 'node:fs';
import { type DestinationStream, destination, type Logger, pino } from 'pino';

export type { Logger };

const MAX_BUFFERED_BYTES = 8 * 1024 * 1024;
const BATCH_MS = 50;
const BATCH_BYTES = 64 * 1024;

interface ByteSink {
  write(bytes: Buffer): void;
}

// In quotes, it may be one that could not be parsed, and hold spaces.
const URL_IN_TEXT = /(?<=")https?:\/\/[^"]+|https?:\/\/\S+/gi;

/** A failed fetch may quote its URL, whose query holds searches, positions or keys. */
function withoutQueries(text: string): string {
  return text.replace(URL_IN_TEXT, (url) => url.replace(/[?#].*/s, ''));
}

/** Drivers hang queries, parameters and rows on their errors, so only these fields reach the log. */
function describeError(error: unknown, depth = 0): object {
  if (!(error instanceof Error)) return { type: typeof error };
  const message = withoutQueries(error.message.split('\nparams:')[0] ?? '');
  return {
    type: error.name,
    code: 'code' in error ? error.code : undefined,
    message,
    stack: error.stack?.split('\n').filter((line) => line.startsWith('    at ')),
    cause: error.cause === undefined || depth > 3 ? undefined : describeError(error.cause, depth + 1),
  };
}

/** Writes in the background and in batches, and drops lines rather than grow when nobody reads them. */
export function logStream(fd: 1 | 2): DestinationStream {
  const limits = { maxLength: MAX_BUFFERED_BYTES, maxWrite: MAX_BUFFERED_BYTES };
  const out = destination({ fd, sync: false, contentMode: 'buffer', ...limits }) as unknown as ByteSink;
  // Bytes, because a long chain of joined strings is slow to encode and keeps the collector busy.
  const batch = Buffer.allocUnsafe(BATCH_BYTES);
  let length = 0;
  function flush(): void {
    if (length > 0) out.write(Buffer.copyBytesFrom(batch, 0, length));
    length = 0;
  }
  const timer = setTimeout(flush, BATCH_MS).unref();
  // Written directly, because the process would not wait for a background write.
  process.on('exit', () => {
    try {
      if (length > 0) writeSync(fd, batch, 0, length);
    } catch {
      // Nobody is reading any more.
    }
  });
  return {
    write(line) {
      const mostBytes = line.length * 3;
      if (length + mostBytes > BATCH_BYTES) flush();
      if (mostBytes > BATCH_BYTES) return out.write(Buffer.from(line));
      if (length === 0) timer.refresh();
      length += batch.write(line, length);
    },
  };
}

/** JSON lines. Pass an error as `err`. */
export function createLogger(level: string, stream: DestinationStream = logStream(1)): Logger {
  return pino({ level, base: null, serializers: { err: (error: unknown) => describeError(error) } }, stream);
}

let shared: Logger | undefined;

export function defaultLogger(): Logger {
  shared ??= createLogger(process.env.LOG_LEVEL || 'info');
  return shared;
}
