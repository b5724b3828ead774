import type { BaseDeps } from '../base-deps.ts';

const QUEUE = 'sweep';
const BATCH = 5000;
const DAY_MS = 86_400_000;

const EXPIRING = [
  { table: 'revocations', column: 'expires_at', keepDays: 0 },
  { table: 'verifications', column: 'expires_at', keepDays: 0 },
  { table: 'quotas', column: 'resets_at', keepDays: 0 },
  { table: 'sessions', column: 'expires_at', keepDays: 1 },
  { table: 'password_failures', column: 'updated_at', keepDays: 1 },
  { table: 'signing_keys', column: 'retired_at', keepDays: 1 },
  { table: 'invitations', column: 'expires_at', keepDays: 1 },
  { table: 'security_events', column: 'created_at', keepDays: 180 },
];

/** Deletes what has expired, in batches that stay within the statement time-out. */
export async function sweep({ sql, host }: Pick<BaseDeps, 'sql' | 'host'>): Promise<void> {
  for (const { table, column, keepDays } of EXPIRING) {
    const before = new Date(host.now() - keepDays * DAY_MS);
    for (let deleted = BATCH; deleted === BATCH; ) {
      const result = await sql`
        delete from ${sql(table)} where ctid = any(array(
          select ctid from ${sql(table)} where ${sql(column)} < ${before} limit ${BATCH}))`;
      deleted = result.count;
    }
  }
}

export async function scheduleSweep(deps: BaseDeps): Promise<void> {
  await deps.jobs.createQueue(QUEUE, { policy: 'short' });
  await deps.jobs.schedule(QUEUE, '*/15 * * * *');
  await deps.jobs.work(QUEUE, { pollingIntervalSeconds: 30 }, () => sweep(deps));
}
