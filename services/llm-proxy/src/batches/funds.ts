import { setTimeout as sleep } from 'node:timers/promises';
import { type AppError, type AsyncResult, isRetryable } from '@mana/shared-errors';
import type { CreditBalance, CreditsClient } from '@mana/shared-hono';
import type { Payer } from '../callers/caller.ts';
import { toMillionths } from '../metering/price.ts';

/** A hold that is not a neighbour's may stay for hours, and the item takes up a turn while it waits. */
const PATIENCE_MS = 10_000;
const LOOK_INTERVAL_MS = 100;

type Funds = Pick<CreditBalance, 'balance' | 'reserved'>;

/** What the account that pays has: the pool where there is one, and else the user's own. */
export function readFunds(credits: CreditsClient, { userId, spaceId }: Payer): AsyncResult<Funds> {
  return spaceId ? credits.poolBalance(spaceId) : credits.balance(userId);
}

export interface Shortage {
  /** The ledger's 402. */
  refusal: AppError;
  neighboursHold(): Promise<boolean>;
  funds(): AsyncResult<Funds>;
  signal: AbortSignal;
}

/**
 * Whether an item was refused only for holds, which mostly come back. A neighbour that is just starting or
 * ending has a hold that only the ledger knows of, so this watches the ledger until that is decided.
 */
export async function isPassing(shortage: Shortage, patienceMs = PATIENCE_MS): Promise<boolean> {
  const { details } = shortage.refusal;
  const required = toMillionths(Number(details?.required));
  const isKeyLimit = details?.creditLimit !== undefined;
  const giveUpAt = performance.now() + patienceMs;

  for (let waited = false; ; waited = true) {
    if (shortage.signal.aborted || (await shortage.neighboursHold())) return true;
    const found = await shortage.funds();
    if (!found.ok) return isRetryable(found.error);
    const balance = toMillionths(found.value.balance);
    const reserved = toMillionths(found.value.reserved);
    // The balance does not show what is left under a key, only that the holds have ended.
    if (isKeyLimit && reserved === 0) return waited;
    if (!isKeyLimit && balance >= required) return true;
    const couldSuffice = balance + reserved >= required;
    if (!couldSuffice || performance.now() >= giveUpAt) return false;
    await sleep(LOOK_INTERVAL_MS);
  }
}
