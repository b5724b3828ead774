import { setTimeout as sleep } from 'node:timers/promises';
import { type Db, within } from '@mana/shared-db';
import { type AsyncResult, isRetryable } from '@mana/shared-errors';
import type { CreditsClient } from '@mana/shared-hono';
import type { ServiceHost } from '@mana/shared-hono/service';
import type { PgBoss } from 'pg-boss';
import { Counter } from 'prom-client';
import type { Payer } from '../callers/caller.ts';
import { type CacheUse, toCredits } from './price.ts';

const QUEUE = 'settle';
const RETRY_MS = 1000;

export type Metadata = {
  model: string;
  promptTokens: number;
  completionTokens: number;
  estimated: boolean;
  images?: number;
} & Partial<Record<`${CacheUse}Tokens`, number>>;

/** What a finished call owes against its hold. Amounts are millionths of a credit. Safe to settle twice. */
export interface Charge {
  reservationId: string;
  held: number;
  /** 0 releases the hold. */
  cost: number;
  /** The idempotency key for a cost above the hold. It is random, since the payer shares the account's keys. */
  restKey?: string;
  payer: Payer;
  description: string;
  metadata?: Metadata;
}

export interface Settlement {
  /** Resolves once credits has the charge, or the job queue has it for later. It never rejects. */
  settle(charge: Charge): Promise<void>;
  /** Queues a charge in the transaction that stores what it pays for. */
  owe(tx: Db, charge: Charge): Promise<void>;
}

async function commit(credits: CreditsClient, charge: Charge): AsyncResult<unknown> {
  const { reservationId, held, cost, restKey, payer, description, metadata } = charge;
  if (cost === 0) return credits.release(reservationId);
  const committed = await credits.commit({
    reservationId,
    amount: toCredits(Math.min(cost, held)),
    metadata,
  });
  if (!committed.ok || cost <= held) return committed;

  // The provider passed its output limit, or an image's allowance. The rest goes as far as the payer's means.
  const rest = await credits.reserve({
    ...payer,
    amount: toCredits(cost - held),
    minAmount: toCredits(1),
    reason: description,
    idempotencyKey: restKey,
  });
  if (!rest.ok) return rest;
  const note = { model: metadata?.model, restOf: committed.value.transactionId };
  return credits.commit({ reservationId: rest.value.reservationId, metadata: note });
}

export async function startSettlement(
  host: ServiceHost,
  credits: CreditsClient,
  jobs: PgBoss,
): Promise<Settlement> {
  const trouble = new Counter({
    name: 'mana_llm_settlements_troubled_total',
    help: 'Charges that were deferred because credits was away, or that it refused.',
    labelNames: ['outcome'],
    registers: [host.metrics],
  });
  for (const outcome of ['deferred', 'refused']) trouble.inc({ outcome }, 0);
  let closed = false;
  host.onClose(() => {
    closed = true;
  });

  /** False where it is worth trying again. */
  async function deliver(charge: Charge): Promise<boolean> {
    const result = await commit(credits, charge);
    if (result.ok) return true;
    if (isRetryable(result.error) || result.error.status >= 500) return false;
    if (charge.cost > 0) {
      trouble.inc({ outcome: 'refused' });
      host.logger.error(
        { reservationId: charge.reservationId, err: result.error },
        'a charge was not collected in full',
      );
    }
    return true;
  }

  await jobs.createQueue(QUEUE, {
    // About a day of attempts.
    retryLimit: 3000,
    retryDelay: 1,
    retryBackoff: true,
    retryDelayMax: 30,
    expireInSeconds: 60,
    deleteAfterSeconds: 60,
  });
  await jobs.work<Charge>(
    QUEUE,
    { batchSize: 200, pollingIntervalSeconds: 1, burstWhenBatchFull: true },
    async (due) => {
      const delivered = await Promise.all(due.map(({ data }) => deliver(data)));
      if (delivered.includes(false)) throw new Error('The credits service is not answering.');
    },
  );

  return {
    async settle(charge) {
      if (await deliver(charge)) return;
      trouble.inc({ outcome: 'deferred' });
      // With Postgres away too, only this process knows of the charge.
      while (!(await jobs.send(QUEUE, charge).catch(() => null))) {
        if (closed) {
          host.logger.error(
            { reservationId: charge.reservationId, cost: toCredits(charge.cost) },
            'a charge was lost',
          );
          return;
        }
        await sleep(RETRY_MS);
        if (await deliver(charge)) return;
      }
    },
    async owe(tx, charge) {
      await jobs.send(QUEUE, charge, { db: within(tx) });
    },
  };
}
