import { type Db, within } from '@mana/shared-db';
import { AppError, type AsyncResult, err, ok, unwrap } from '@mana/shared-errors';
import { createCreditsClient } from '@mana/shared-hono';
import { eq } from 'drizzle-orm';
import type { PgBoss } from 'pg-boss';
import type { BaseDeps } from '../base-deps.ts';
import { organizations } from '../db/tables.ts';
import { UNTIL_CONFIRMED, workEach } from '../db/work-each.ts';
import { successReply } from '../fields.ts';
import { notAllowed, type Space } from './spaces.ts';

const QUEUE = 'close-pool';
// The second pass is for a transfer that was admitted just before the deletion.
const PASSES_AFTER_SECONDS = [0, 60];

/** Nobody could reach a deleted space's pool, so it must be empty and owe nothing. */
export async function checkDeletable({ host }: BaseDeps, space: Space): AsyncResult<void> {
  if (space.role !== 'owner') return err(notAllowed('owners'));
  if (space.personal) return err(new AppError('CONFLICT', 'A personal space cannot be deleted.'));
  const credits = createCreditsClient({ client: host.client('credits'), attempts: 1 });
  const pool = await credits.poolBalance(space.id);
  if (!pool.ok) return pool;
  const { balance, reserved, owed } = pool.value;
  if (balance === 0 && reserved === 0 && owed === 0) return ok(undefined);
  const message =
    owed > 0
      ? 'The space owes credits. Pay them in first.'
      : 'The space still holds credits. Transfer them out first.';
  return err(new AppError('CONFLICT', message, { details: { balance, reserved, owed } }));
}

/** Not through Better Auth, whose transaction could not queue the closing of the pool. */
export async function deleteSpace(tx: Db, jobs: PgBoss, spaceId: string): Promise<void> {
  await tx.delete(organizations).where(eq(organizations.id, spaceId));
  for (const startAfter of PASSES_AFTER_SECONDS) {
    await jobs.send(QUEUE, { spaceId }, { startAfter, db: within(tx) });
  }
}

export async function startPoolClosures({ jobs, host }: BaseDeps): Promise<void> {
  const credits = host.client('credits');
  await jobs.createQueue(QUEUE, UNTIL_CONFIRMED);
  await workEach<{ spaceId: string }>(jobs, QUEUE, async ({ spaceId }) => {
    const path = `/api/v1/internal/credits/spaces/${spaceId}`;
    return unwrap(await credits('DELETE', path, { reply: successReply, timeoutMs: 30_000 }));
  });
}
