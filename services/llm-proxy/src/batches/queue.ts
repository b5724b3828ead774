import { type Db, within } from '@mana/shared-db';
import { sql } from 'drizzle-orm';
import type { Job, PgBoss } from 'pg-boss';

export const QUEUE = 'batch-item';
const PER_USER = 3;
const OVERALL = 20;

/** A job holds no prompt: it is only the turn of the item that names it in `job_id`. */
export class ItemQueue {
  constructor(
    private readonly db: Db,
    private readonly jobs: PgBoss,
  ) {}

  create(): Promise<void> {
    return this.jobs.createQueue(QUEUE, {
      // These retries only hand a dead worker's job on. An item counts its own attempts.
      retryLimit: 10,
      heartbeatSeconds: 10,
      expireInSeconds: 86_400,
      deleteAfterSeconds: 60,
    });
  }

  async add(tx: Db, userId: string, items: readonly { jobId: string }[], delaySeconds = 0): Promise<void> {
    const startAfter = delaySeconds > 0 ? String(delaySeconds) : undefined;
    const added = items.map(({ jobId }) => ({ id: jobId, startAfter, group: { id: userId } }));
    if (added.length > 0) await this.jobs.insert(QUEUE, added, { db: within(tx) });
  }

  /** Takes as many due jobs as the limits leave room for, counted over all replicas. */
  async take(): Promise<Job[]> {
    const due = await this.db.execute(sql`
      select from job where name = ${QUEUE} and state < 'active' and start_after <= now() limit 1`);
    if (due.length === 0) return [];
    return this.db.transaction(async (tx) => {
      await tx.execute(sql`select pg_advisory_xact_lock(hashtextextended('mana.llm.batch-turns', 0))`);
      const active = await tx.execute(sql`select from job where name = ${QUEUE} and state = 'active'`);
      const taken: Job[] = [];
      // One at a time, because a larger fetch can fill up with one user's jobs before it applies their limit.
      while (active.length + taken.length < OVERALL) {
        const [job] = await this.jobs.fetch<object>(QUEUE, { groupConcurrency: PER_USER, db: within(tx) });
        if (!job) break;
        taken.push(job);
      }
      return taken;
    });
  }

  async heartbeat(running: Job[]): Promise<void> {
    await this.jobs.touch(QUEUE, running);
  }

  async complete(tx: Db, job: Job): Promise<void> {
    await this.jobs.complete(QUEUE, job, null, { db: within(tx) });
  }

  /** False once the job has been handed to another worker, given up, or erased with its user. */
  async owns(tx: Db, job: Job): Promise<boolean> {
    const found = await tx.execute(sql`
      select from job where name = ${QUEUE} and id = ${job.id} and retry_count = ${job.retryCount}
        and state in ('active', 'completed')`);
    return found.length > 0;
  }

  async forget(tx: Db, userId: string): Promise<void> {
    await tx.execute(sql`delete from job where name = ${QUEUE} and group_id = ${userId}`);
  }
}
