import { type AppError, isRetryable } from '@mana/shared-errors';
import type { CreditsClient } from '@mana/shared-hono';
import { attemptsOf } from '../chain/no-answer.ts';
import type { Charge } from '../metering/settlement.ts';
import { isUnhealthy, type Reason } from '../providers/failure.ts';
import { isPassing, readFunds } from './funds.ts';
import type { Claim, Items, Verdict } from './items.ts';

export const MAX_ATTEMPTS = 3;
const WAITING: readonly Reason[] = ['resting', 'busy', 'ledger_unavailable'];

export interface VerdictDeps {
  items: Items;
  credits: CreditsClient;
  backoffMs: number;
}

export interface Outcome {
  verdict: Verdict;
  charge?: Charge;
}

/** Back into the queue, with no attempt used up. */
export function postponed(claim: Claim, error: AppError | undefined, delaySeconds: number): Verdict {
  return { status: 'queued', error, attempts: claim.attempts - 1, delaySeconds };
}

/** The next attempt, after a pause that grows, or the end where this was the last. */
export function again(claim: Claim, error: AppError, backoffMs: number): Verdict {
  const pause = (backoffMs / 1000) * 4 ** (claim.attempts - 1) * (1 + Math.random() / 2);
  return againAfter(claim, error, pause);
}

function againAfter({ attempts }: Claim, error: AppError, delaySeconds: number): Verdict {
  return attempts < MAX_ATTEMPTS
    ? { status: 'queued', error, attempts, delaySeconds }
    : { status: 'failed', error, attempts };
}

export async function afterFailure(
  { items, credits, backoffMs }: VerdictDeps,
  claim: Claim,
  error: AppError,
  signal: AbortSignal,
): Promise<Verdict> {
  const { attempts } = claim;
  const backoff = backoffMs / 1000;

  if (error.status === 402) {
    const passing = await isPassing({
      refusal: error,
      neighboursHold: () => items.othersHold(claim),
      funds: () => readFunds(credits, claim.payer),
      signal,
    });
    return passing ? postponed(claim, error, backoff) : againAfter(claim, error, backoff / 4);
  }
  const tried = attemptsOf(error);
  // mana-auth could not say whether the owner may.
  if (tried.length === 0 && isRetryable(error)) return postponed(claim, error, backoff);
  if (tried.some(({ reason }) => isUnhealthy(reason) && reason !== 'timeout')) {
    return again(claim, error, backoffMs);
  }
  // No provider was asked, so one bad item that opens a breaker cannot use up the attempts of the others.
  const waits = tried
    .filter(({ reason }) => WAITING.includes(reason))
    .map((wait) => wait.retryAfterSeconds ?? backoff);
  return waits.length > 0
    ? postponed(claim, error, Math.min(...waits))
    : { status: 'failed', error, attempts };
}
