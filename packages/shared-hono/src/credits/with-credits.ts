import { setTimeout as sleep } from 'node:timers/promises';
import {
  AppError,
  type AsyncResult,
  type Err,
  err,
  isRetryable,
  ok,
  type Result,
  ServiceError,
  toAppError,
  tryCatch,
} from '@mana/shared-errors';
import { ConfigError } from '../platform/config/env.ts';
import { withoutNoise } from './amounts.ts';
import type { CommitRequest, ReserveRequest } from './calls.ts';
import { type CreditsClient, createCreditsClient } from './client.ts';

const DEFAULT_TTL_SECONDS = 300;

export interface Meter {
  /** The credits that are held for the work. */
  held: number;
  /**
   * Sets the price, rounded to six decimals and capped at `held`. Without a call, it is `held`.
   * Details that the ledger refuses are left out of the charge.
   */
  charge(amount: number, details?: Pick<CommitRequest, 'description' | 'metadata'>): void;
}

export interface WithCreditsOptions {
  /** Defaults to a client made from the environment: at the start by `createWithCredits`, else at the first call. */
  credits?: CreditsClient;
  /** How long to keep trying to charge for finished work. Defaults to 30 s. */
  settleMs?: number;
}

type Work<T> = (meter: Meter) => T | Err<unknown> | Promise<T | Err<unknown>>;

let shared: CreditsClient | undefined;

function sharedClient(): Result<CreditsClient> {
  try {
    shared ??= createCreditsClient();
    return ok(shared);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return err(new ServiceError(`This service cannot charge credits. ${error.problems.join('; ')}`, error));
  }
}

function isFailure(value: unknown): value is Err<unknown> {
  return (
    typeof value === 'object' && value !== null && 'ok' in value && value.ok === false && 'error' in value
  );
}

async function attempt<T>(work: Work<T>, meter: Meter): AsyncResult<T> {
  try {
    const value = await work(meter);
    return isFailure(value) ? err(toAppError(value.error)) : ok(value);
  } catch (error) {
    return err(toAppError(error));
  }
}

/** Whether the description or the metadata may be what failed. A BigInt or a cycle cannot even be sent. */
function blamesDetails({ status }: AppError, { description, metadata }: CommitRequest): boolean {
  if (description === undefined && metadata === undefined) return false;
  return status === 400 || status === 413 || !tryCatch(() => JSON.stringify(metadata)).ok;
}

async function settle(
  credits: CreditsClient,
  bill: CommitRequest,
  giveUpAt: number,
): Promise<AppError | undefined> {
  for (;;) {
    const result = await credits.commit(bill);
    if (result.ok) return undefined;
    const { error } = result;
    if (blamesDetails(error, bill)) {
      return settle(credits, { reservationId: bill.reservationId, amount: bill.amount }, giveUpAt);
    }
    if (!isRetryable(error) || performance.now() >= giveUpAt) {
      const message = `The work is done, but its charge is not confirmed: ${error.message}`;
      return new AppError(error.code, message, { details: { unsettled: bill }, cause: error });
    }
    await sleep(250);
  }
}

/**
 * Holds the estimate, does the work, and charges for it. The work does not start unless the hold is there,
 * and costs nothing if it throws or returns `err(…)`. The hold is extended for as long as the work runs.
 * Where the charge cannot be made, the error's `details.unsettled` is what to pass to `commit` later.
 *
 * Get it from `createWithCredits()`, which stops the start if there is no service key. Imported as it is, it
 * finds that out only at its first call, since an import does not tell whether a program will ever charge.
 *
 * @example
 * const withCredits = createWithCredits();
 * const image = await withCredits({ userId, amount: 10, reason: 'Draw an image' }, async (meter) => {
 *   const drawn = await draw(prompt);
 *   meter.charge(drawn.seconds * 0.5);
 *   return drawn;
 * });
 */
export async function withCredits<T>(
  estimate: Omit<ReserveRequest, 'idempotencyKey'>,
  work: Work<T>,
  { credits: given, settleMs = 30_000 }: WithCreditsOptions = {},
): AsyncResult<T> {
  const client = given ? ok(given) : sharedClient();
  if (!client.ok) return client;
  const credits = client.value;
  const { ttlSeconds = DEFAULT_TTL_SECONDS } = estimate;
  // A key that came twice would bring back a settled hold, and the work would run unpaid.
  const reserved = await credits.reserve({ ...estimate, ttlSeconds, idempotencyKey: undefined });
  if (!reserved.ok) return reserved;
  const { reservationId, amount: held } = reserved.value;

  let bill: CommitRequest = { reservationId };
  const keepAlive = setInterval(
    () => void credits.extend(reservationId, ttlSeconds),
    (ttlSeconds * 1000) / 3,
  );
  const result = await attempt(work, {
    held,
    charge(price, details) {
      const amount = withoutNoise(price);
      if (!(amount >= 0)) throw new RangeError(`A charge must be zero or more, and ${amount} is not.`);
      bill = { ...details, reservationId, amount: Math.min(Number(amount.toFixed(6)), held) };
    },
  });
  clearInterval(keepAlive);

  if (!result.ok) {
    // Should this fail too, the hold expires.
    await credits.release(reservationId);
    return result;
  }
  const failure = await settle(credits, bill, performance.now() + settleMs);
  return failure ? err(failure) : result;
}

/**
 * `withCredits` with its configuration read at once, so that a missing service key stops the start.
 *
 * @example
 * const withCredits = createWithCredits();
 */
export function createWithCredits(defaults: WithCreditsOptions = {}): typeof withCredits {
  const { credits = createCreditsClient() } = defaults;
  return (estimate, work, options) => withCredits(estimate, work, { ...defaults, credits, ...options });
}
