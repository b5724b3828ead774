import { setTimeout as sleep } from 'node:timers/promises';
import { type AppError, type AsyncResult, err, isRetryable, ok } from '@mana/shared-errors';
import { type CreditsClient, hasTier, isDatabaseOutage, type Tier, tierRequired } from '@mana/shared-hono';
import type { Accounts } from '../callers/accounts.ts';
import type { Caller } from '../callers/caller.ts';
import { attemptsOf } from '../chain/no-answer.ts';
import type { Walker } from '../chain/walker.ts';
import { receiptOf } from '../chain/work.ts';
import { completionWork } from '../chat/completion.ts';
import type { Meter } from '../metering/meter.ts';
import { isUnhealthy, type Reason } from '../providers/failure.ts';
import { isPassing, readFunds } from './funds.ts';
import { type Claim, INTERRUPTED, type Items, type Verdict } from './items.ts';

const MAX_ATTEMPTS = 3;
const WAITING: readonly Reason[] = ['resting', 'busy', 'ledger_unavailable'];
const STORE_PATIENCE_MS = 60_000;

export interface RunDeps {
  items: Items;
  accounts: Accounts;
  credits: CreditsClient;
  walker: Walker;
  meter: Meter;
  minTier: Tier;
  backoffMs: number;
}

/** A batch outlives the token that sent it, so each item asks again whether its owner may. */
async function callerNow({ accounts, minTier }: RunDeps, { payer, localOnly }: Claim): AsyncResult<Caller> {
  const tier = await accounts.tierOf(payer.userId);
  if (!tier.ok) return tier;
  if (!hasTier(tier.value, minTier)) return err(tierRequired(minTier, tier.value));
  const key = payer.apiKeyId === undefined ? undefined : await accounts.checkKey(payer.apiKeyId);
  return key?.ok === false ? key : ok({ ...payer, localOnly, tier: tier.value });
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
  if (tried.some(({ reason }) => isUnhealthy(reason))) {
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

async function attempt(deps: RunDeps, claim: Claim, signal: AbortSignal): Promise<Verdict> {
  // Should this fail, the hold expires.
  if (claim.staleReservationId) await deps.credits.release(claim.staleReservationId);
  if (claim.attempts > MAX_ATTEMPTS) return { status: 'failed', error: INTERRUPTED, attempts: MAX_ATTEMPTS };
  const caller = await callerNow(deps, claim);
  if (!caller.ok) {
    const { error } = caller;
    return isRetryable(error)
      ? postponed(claim, error, deps.backoffMs / 1000)
      : { status: 'failed', error, attempts: claim.attempts };
  }

  const walked = await deps.walker.walk(completionWork(claim.request), {
    caller: caller.value,
    signal,
    requestId: claim.job.id,
    onHold: ({ reservationId }) => deps.items.noteHold(claim, reservationId),
  });
  if (walked.ok) {
    const answer = walked.value;
    return {
      status: 'succeeded',
      result: { ...answer.value, mana: receiptOf(answer) },
      charge: answer.charge,
    };
  }
  return signal.aborted ? postponed(claim, undefined, 0) : afterFailure(deps, claim, walked.error, signal);
}

/** An answer has cost money, so it is worth holding through a short outage of the database. */
async function store(items: Items, claim: Claim, verdict: Verdict, signal: AbortSignal): Promise<boolean> {
  const giveUpAt = performance.now() + STORE_PATIENCE_MS;
  for (;;) {
    try {
      return await items.finish(claim, verdict);
    } catch (error) {
      if (!isDatabaseOutage(error) || signal.aborted || performance.now() > giveUpAt) throw error;
      await sleep(500);
    }
  }
}

/** One attempt at one item. It is charged only once its result is stored. */
export async function runItem(deps: RunDeps, claim: Claim, signal: AbortSignal): Promise<void> {
  const verdict = await attempt(deps, claim, signal);
  const stored = await store(deps.items, claim, verdict, signal);
  if (verdict.status !== 'succeeded' || !verdict.charge) return;
  await deps.meter.settle(stored ? verdict.charge : { ...verdict.charge, cost: 0 });
}
