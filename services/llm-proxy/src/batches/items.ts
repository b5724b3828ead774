import type { Db } from '@mana/shared-db';
import { type AppError, ServiceError } from '@mana/shared-errors';
import { and, eq, inArray, isNotNull, lt, lte, ne, type SQL, sql } from 'drizzle-orm';
import type { Job } from 'pg-boss';
import type { Payer } from '../callers/caller.ts';
import type { ChatRequest } from '../chat/request.ts';
import { batches, batchItems } from '../db/tables.ts';
import type { Charge, Settlement } from '../metering/settlement.ts';
import { type ItemQueue, QUEUE } from './queue.ts';
import { isItemOf, isUnfinished } from './view.ts';

/** An item that one worker has taken. */
export interface Claim {
  job: Job;
  request: ChatRequest;
  payer: Payer;
  localOnly: boolean;
  /** With this one. */
  attempts: number;
  /** A hold that a dead worker left behind. */
  staleReservationId: string | null;
  /** The models that have timed out on it, which the attempt adds to. */
  timedOut: Set<string>;
}

export type Verdict =
  | { status: 'succeeded'; result: object }
  | { status: 'failed'; error: AppError; attempts: number }
  | { status: 'queued'; error: AppError | undefined; attempts: number; delaySeconds: number };

export const INTERRUPTED = new ServiceError('The server stopped each time it worked on this item.');

const errorText = ({ code, message, details }: AppError): string =>
  JSON.stringify({ code, message, details });

const heldBy = (job: Job): SQL | undefined =>
  and(eq(batchItems.jobId, job.id), eq(batchItems.delivery, job.retryCount));

/** What workers write. Every write names the job and its delivery, so that only the latest worker's counts. */
export class Items {
  constructor(
    private readonly db: Db,
    private readonly queue: ItemQueue,
    private readonly settlement: Settlement,
  ) {}

  /** Undefined where the item has been cancelled, finished or deleted; the job is then done. */
  async claim(job: Job): Promise<Claim | undefined> {
    const { userId, appId, spaceId, apiKeyId, creditLimit, localOnly } = batches;
    const { jobId, delivery, request, attempts, timedOut, reservationId: staleReservationId } = batchItems;
    const terms = { userId, appId, spaceId, apiKeyId, creditLimit };
    const [row] = await this.db
      .update(batchItems)
      .set({ status: 'running', delivery: job.retryCount, attempts: sql`${attempts} + 1` })
      .from(batches)
      .where(
        and(
          eq(batches.id, batchItems.batchId),
          eq(jobId, job.id),
          lt(delivery, job.retryCount),
          isUnfinished,
        ),
      )
      .returning({ payer: terms, localOnly, request, attempts, timedOut, staleReservationId });
    if (!row) {
      await this.queue.complete(this.db, job);
      return undefined;
    }
    const payer = {
      userId: row.payer.userId,
      appId: row.payer.appId ?? undefined,
      spaceId: row.payer.spaceId ?? undefined,
      apiKeyId: row.payer.apiKeyId ?? undefined,
      creditLimit: row.payer.creditLimit ?? undefined,
    };
    return { ...row, job, payer, request: JSON.parse(row.request), timedOut: new Set(row.timedOut) };
  }

  async noteHold({ job }: Claim, reservationId: string): Promise<void> {
    await this.db.update(batchItems).set({ reservationId }).where(heldBy(job));
  }

  /** Whether another item of the same user has credits on hold. */
  async othersHold({ job, payer }: Claim): Promise<boolean> {
    const { status, reservationId, jobId } = batchItems;
    const holding = and(eq(status, 'running'), isNotNull(reservationId), ne(jobId, job.id));
    return (await this.db.$count(batchItems, and(isItemOf(this.db, payer.userId), holding))) > 0;
  }

  /** Those of these jobs whose items are no longer theirs to work on. */
  async lost(jobs: readonly Job[]): Promise<Job[]> {
    const { jobId, delivery } = batchItems;
    const ids = jobs.map(({ id }) => id);
    const rows = await this.db
      .select({ jobId, delivery })
      .from(batchItems)
      .where(and(inArray(jobId, ids), isUnfinished));
    return jobs.filter((job) => !rows.some((row) => row.jobId === job.id && row.delivery <= job.retryCount));
  }

  /**
   * Stores the verdict with the charge that it owes, so that there is never one without the other, and says
   * whether the charge is due. It may be repeated after a commit whose reply was lost.
   */
  finish(
    { job, payer, attempts, timedOut }: Claim,
    verdict: Verdict,
    charge: Charge | undefined,
  ): Promise<boolean> {
    const nextJobId = verdict.status === 'queued' ? crypto.randomUUID() : undefined;
    const succeeded = verdict.status === 'succeeded';
    return this.db.transaction(async (tx) => {
      const written = await tx
        .update(batchItems)
        .set({
          status: verdict.status,
          attempts: succeeded ? attempts : verdict.attempts,
          result: succeeded ? JSON.stringify(verdict.result) : null,
          error: !succeeded && verdict.error ? errorText(verdict.error) : null,
          costMillionths: (succeeded && charge?.cost) || 0,
          timedOut: [...timedOut],
          reservationId: null,
          jobId: nextJobId ?? job.id,
          delivery: nextJobId ? -1 : job.retryCount,
        })
        .where(and(heldBy(job), inArray(batchItems.status, ['running', verdict.status])));
      await this.queue.complete(tx, job);
      const stored = written.count > 0;
      if (stored && nextJobId && verdict.status === 'queued') {
        await this.queue.add(tx, payer.userId, [{ jobId: nextJobId }], verdict.delaySeconds);
      }
      // An item that is gone while its job is still this worker's was cancelled or deleted by its owner.
      if (!charge || !(stored ? succeeded : await this.queue.owns(tx, job))) return false;
      if (!stored) await tx.update(batchItems).set({ costMillionths: charge.cost }).where(heldBy(job));
      await this.settlement.owe(tx, charge);
      return true;
    });
  }

  /** Deletes expired batches, and fails items whose job the queue has given up on. True means that there is more. */
  async sweep(now: number): Promise<boolean> {
    const expired = this.db
      .select({ id: batches.id })
      .from(batches)
      .where(lte(batches.expiresAt, new Date(now)));
    const some = expired.limit(50).for('update', { skipLocked: true });
    const deleted = await this.db.delete(batches).where(inArray(batches.id, some));
    await this.db.execute(sql`
      with orphans as materialized (
        select job_id from batch_items i
        where status in ('queued', 'running')
          and not exists (select from job where name = ${QUEUE} and id = i.job_id and state <= 'active')
      )
      update batch_items set status = 'failed', error = ${errorText(INTERRUPTED)}
      where job_id in (select job_id from orphans) and status in ('queued', 'running')`);
    return deleted.count > 0;
  }
}
