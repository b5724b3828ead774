import { onlyRow } from '@mana/shared-db';
import { lte, sql } from 'drizzle-orm';
import type { BaseDeps } from '../base-deps.ts';
import { digest } from '../secrets/random.ts';
import { quotas } from './tables.ts';

export interface Quota {
  key: string;
  limit: number;
  windowSeconds: number;
}

/** Takes one use, in Postgres, so that it holds across replicas and restarts. Gives the seconds to wait, or 0. */
export async function takeQuota(
  { db, host }: BaseDeps,
  { key, limit, windowSeconds }: Quota,
): Promise<number> {
  const now = host.now();
  const isOver = lte(quotas.resetsAt, new Date(now));
  const set = {
    used: sql`case when ${isOver} then 1 else least(${quotas.used}, ${limit}) + 1 end`,
    resetsAt: sql`case when ${isOver} then excluded.resets_at else ${quotas.resetsAt} end`,
  };
  const first = { keyHash: digest(key), used: 1, resetsAt: new Date(now + windowSeconds * 1000) };
  const taken = db.insert(quotas).values(first).onConflictDoUpdate({ target: quotas.keyHash, set });
  const { used, resetsAt } = onlyRow(await taken.returning());
  return used <= limit ? 0 : Math.ceil((resetsAt.getTime() - now) / 1000);
}
