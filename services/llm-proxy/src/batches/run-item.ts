import { setTimeout as sleep } from 'node:timers/promises';
import { type AppError, isRetryable } from '@mana/shared-errors';
import { type CreditsClient, isDatabaseOutage } from '@mana/shared-hono';
import type { Standing } from '../callers/standing.ts';
import { attemptsOf } from '../chain/no-answer.ts';
import type { Walker } from '../chain/walker.ts';
import { receiptOf } from '../chain/work.ts';
import { completionWork } from '../chat/completion.ts';
import type { Meter } from '../metering/meter.ts';
import type { Charge } from '../metering/settlement.ts';
import { isUnhealthy, type Reason } from '../providers/failure.ts';
import { isPassing, readFunds } from './funds.ts';
import { type Claim, INTERRUPTED, type Items, type Verdict } from './items.ts';

const MAX_ATTEMPTS = 3;
const WAITING: readonly Reason[] = ['resting', 'busy', 'ledger_unavailable'];
const STORE_PATIENCE_MS = 60_000;

export interface RunDeps {
  items: Items;
  standing: Standing;
  credits: CreditsClient;
  walker: Walker;
  meter: Meter;
  backoffMs: number;
}

interface Outcome {
  verdict: Verdict;
  charge?: Charge;
}

/** Back into the queue, with no attempt used up. */
function postponed(claim: Claim, error: AppError | undefined, delaySeconds: number): Verdict {
  return { status: 'queued', error, attempts: claim.attempts - 1, delaySeconds };
}

async function afterFailure(
  { items, credits, backoffMs }: RunDeps,
  claim: Claim,
  error: AppError,
  signal: AbortSignal,
): Promise<Verdict> {
  const { attempts } = claim;
  const again = (delaySeconds: number): Verdict =>
    attempts < MAX_ATTEMPTS
      ? { status: 'queued', error, attempts, delaySeconds }
      : { status: 'failed', error, attempts };
  const backoff = backoffMs / 1000;

  if (error.status === 402) {
    const passing = await isPassing({
      refusal: error,
      neighboursHold: () => items.othersHold(claim),
      funds: () => readFunds(credits, claim.payer),
      signal,
    });
    return passing ? postponed(claim, error, backoff) : again(backoff / 4);
  }
  const tried = attemptsOf(error);
  // mana-auth could not say whether the owner may.
  if (tried.length === 0 && isRetryable(error)) return postponed(claim, error, backoff);
  if (tried.some(({ reason }) => isUnhealthy(reason) && reason !== 'timeout')) {
    return again(backoff * 4 ** (attempts - 1) * (1 + Math.random() / 2));
  }
  // No provider was asked, so one bad item that opens a breaker cannot use up the attempts of the others.
  const waits = tried
    .filter(({ reason }) => WAITING.includes(reason))
    .map((wait) => wait.retryAfterSeconds ?? backoff);
  return waits.length > 0
    ? postponed(claim, error, Math.min(...waits))
    : { status: 'failed', error, attempts };
}

async function attempt(deps: RunDeps, claim: Claim, signal: AbortSignal): Promise<Outcome> {
  const { payer, localOnly, timedOut } = claim;
  // Should this fail, the hold expires.
  if (claim.staleReservationId) await deps.credits.release(claim.staleReservationId);
  if (claim.attempts > MAX_ATTEMPTS)
    return { verdict: { status: 'failed', error: INTERRUPTED, attempts: MAX_ATTEMPTS } };
  // A batch outlives the token that sent it, so each item asks again whether its owner may.
  const tier = await deps.standing(payer);
  if (!tier.ok) return { verdict: await afterFailure(deps, claim, tier.error, signal) };

  let charge: Charge | undefined;
  const walked = await deps.walker.walk(completionWork(claim.request), {
    caller: { ...payer, localOnly, tier: tier.value },
    signal,
    requestId: claim.job.id,
    timedOut,
    onHold: ({ reservationId }) => deps.items.noteHold(claim, reservationId),
    onAbandoned(owed) {
      charge = owed;
    },
  });
  if (walked.ok) {
    const answer = walked.value;
    const result = { ...answer.value, mana: receiptOf(answer) };
    return { verdict: { status: 'succeeded', result }, charge: answer.charge };
  }
  if (signal.aborted) return { verdict: postponed(claim, undefined, 0), charge };
  return { verdict: await afterFailure(deps, claim, walked.error, signal) };
}

/** An answer has cost money, so it is worth holding through a short outage of the database. */
async function store(
  items: Items,
  claim: Claim,
  { verdict, charge }: Outcome,
  signal: AbortSignal,
): Promise<boolean> {
  const giveUpAt = performance.now() + STORE_PATIENCE_MS;
  for (;;) {
    try {
      return await items.finish(claim, verdict, charge);
    } catch (error) {
      if (!isDatabaseOutage(error) || signal.aborted || performance.now() > giveUpAt) throw error;
      await sleep(500);
    }
  }
}

/** One attempt at one item. It is charged once its result is stored, or its owner has called it off. */
export async function runItem(deps: RunDeps, claim: Claim, signal: AbortSignal): Promise<void> {
  const outcome = await attempt(deps, claim, signal);
  const due = await store(deps.items, claim, outcome, signal);
  const { charge } = outcome;
  if (charge) await deps.meter.settle(due ? charge : { ...charge, cost: 0 });
}
