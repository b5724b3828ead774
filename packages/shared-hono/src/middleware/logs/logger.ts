import { type DestinationStream, destination, type Logger, pino } from 'pino';

export type { Logger };

const MAX_BUFFERED_BYTES = 8 * 1024 * 1024;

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
  return destination({ fd, sync: false, minLength: 4096, periodicFlush: 50, maxLength: MAX_BUFFERED_BYTES });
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
