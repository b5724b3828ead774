import type { Job, PgBoss } from 'pg-boss';

const BATCH_SIZE = 5;
const TEN_YEARS_SECONDS = 10 * 365 * 86_400;

/** For a queue of work that another service owes: it is retried for as long as that takes. */
export const UNTIL_CONFIRMED = {
  retryLimit: 1_000_000_000,
  retryDelay: 1,
  retryBackoff: true,
  retryDelayMax: 30,
  expireInSeconds: 60,
  retentionSeconds: TEN_YEARS_SECONDS,
  deleteAfterSeconds: 3600,
};

/** Works a queue a few jobs at a time, with no pause while more are waiting. Each succeeds or is retried by itself. */
export async function workEach<Data extends object>(
  jobs: PgBoss,
  queue: string,
  work: (data: Data, id: string) => Promise<unknown>,
): Promise<void> {
  const options = {
    batchSize: BATCH_SIZE,
    burstWhenBatchFull: true,
    pollingIntervalSeconds: 1,
    perJobResults: true,
  } as const;
  await jobs.work(queue, options, (batch: Job<Data>[]) =>
    Promise.all(
      batch.map(({ id, data }) =>
        work(data, id).then(
          () => ({ id, status: 'completed' as const }),
          (error: Error) => ({ id, status: 'failed' as const, output: { message: error.message } }),
        ),
      ),
    ),
  );
}
