import { setTimeout as sleep } from 'node:timers/promises';
import { AppError, type AsyncResult, err, isRetryable } from '@mana/shared-errors';

/** No attempt starts later than this after the first, so that a frozen service is reported promptly. */
const PATIENCE_MS = 4000;

/** What a caller needs to repeat a write, besides its own request. */
interface Write {
  idempotencyKey?: string;
}

function leavesDoubt({ status, details }: AppError): boolean {
  return status >= 500 && details?.outcome !== 'not_applied';
}

/** Speaks for all attempts: that the last did nothing says nothing about an earlier one. */
function unfinished(last: AppError, doubt: AppError | undefined, write: Write): AppError {
  const error = doubt ?? last;
  const { code, message, retryAfterSeconds, requestId } = error;
  const details = { ...error.details, ...write, outcome: doubt ? 'unknown' : 'not_applied' };
  return new AppError(code, message, { details, retryAfterSeconds, requestId, cause: error });
}

/** Repeats a call while that may help. A write that ends with neither a result nor a refusal says how it stands. */
export async function persist<T>(
  attemptOnce: () => AsyncResult<T>,
  attempts: number,
  write?: Write,
): AsyncResult<T> {
  const giveUpAt = performance.now() + PATIENCE_MS;
  let doubt: AppError | undefined;
  for (let attempt = 1; ; attempt++) {
    const result = await attemptOnce();
    if (result.ok) return result;
    const { error } = result;
    if (leavesDoubt(error)) doubt = error;
    else if (!isRetryable(error)) return result;
    const pause = 20 * 3 ** attempt * (0.5 + Math.random() / 2);
    if (!isRetryable(error) || attempt >= attempts || performance.now() + pause > giveUpAt) {
      return write ? err(unfinished(error, doubt, write)) : result;
    }
    await sleep(pause);
  }
}
